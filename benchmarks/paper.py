"""The paper's experiments on our footage, and what each of its ideas is worth."""

from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np
from matplotlib.figure import Figure

import quatinpaint
from benchmarks import rivals
from benchmarks.clips import damaged, read_video, write_video
from benchmarks.harness import CLIPS, centre, table
from benchmarks.problems import corrupted, low_rank_tensor, relative_error
from quatinpaint.solvers.lrl import tuned, tuning
from quatinpaint.solvers.smooth import fill_smoothly

# From Table I of Jia and Zhu.
_TABLE_ONE = {
    ("peppers_512", 0.5, 0.1): "33.28, 0.9174",
    ("peppers_512", 0.0, 0.1): "35.30, 0.9507",
    ("barbara_256", 0.5, 0.2): "29.70, 0.8991",
    ("barbara_256", 0.0, 0.1): "33.06, 0.9577",
}
_PAPER_RATES = ((0.5, 0), (0.8, 0), (0.85, 0), (0.1, 0.1), (0.2, 0.1))


def still_scores(bench, name, missing, noise):
    still = write_video(bench.out / f"{name}-{missing}.png", bench.load(f"stills/{name}.png"), "-update", 1)
    report = quatinpaint.restore_file(still, missing=missing, noise=noise, overwrite=True, workers=1)
    greys = (
        np.repeat(read_video(path) @ [[0.299], [0.587], [0.114]] / 255, 3, axis=3)
        for path in (still, report.output)
    )
    return f"{report.summary['psnr']:.2f}, {report.summary['ssim']:.4f}", f"{quatinpaint.ssim(*greys):.4f}"


def table_one(bench):
    found = bench.each(still_scores, _TABLE_ONE)
    rows = [
        [name, f"{m:.0%}, {n:.0%}", theirs, *found[name, m, n]] for (name, m, n), theirs in _TABLE_ONE.items()
    ]
    return table(
        ["Image", "Missing, noise", "The paper's PSNR, SSIM", "Defaults", "SSIM of their luma"], rows
    )


def _crop(bench, clip):
    return centre(bench.load(clip), *((24, 32) if bench.quick else (48, 64)))


def _ours(solver, **options):
    return lambda video, missing, noisy: [solver(video, missing, noise=noisy, **options).low_rank]


def _rival(solver, completing, robust):
    """A rival with each of a few settings for plain completion, or for noise."""

    def results(video, missing, noisy):
        guess = (video / 255).astype(np.float32)
        fill_smoothly(guess, missing)
        return [
            np.clip(solver(guess, missing, **settings), 0, 1)
            for settings in (robust if noisy else completing)
        ]

    return results


_SCALES = [{"scale": scale} for scale in (1.2, 1.5, 1.8)]
_LATENT_SCALES = [{"scale": scale} for scale in (0.3, 0.42, 0.6)]
_ORIENTATIONS = [{"weights": w} for w in ((1, 1, 1, 1), (1, 1, 5, 5), (5, 1, 5, 1))]
_METHODS = {
    "t-SVD, Fourier": _rival(rivals.tubal, [{}], []),
    "t-SVD, data-driven": _rival(partial(rivals.tubal, learned=True), [{}], _SCALES),
    "Robust TNN": _rival(rivals.tubal, [], _SCALES),
    "OITNN-O": _rival(rivals.oitnn, _ORIENTATIONS, _SCALES),
    "OITNN-L": _rival(partial(rivals.oitnn, latent=True), _ORIENTATIONS, _LATENT_SCALES),
    "LRQTC": _rival(rivals.lrqtc, [{"weights": w} for w in ((1, 1, 1), (3, 1, 1), (1, 3, 3))], []),
    "QMC": _ours(quatinpaint.qmc),
    "RQTC": _ours(quatinpaint.rqtc),
    "LRL as published": _ours(quatinpaint.lrl_rqtc, preset="paper"),
    "LRL tuned": _ours(quatinpaint.lrl_rqtc),
}


def method_scores(bench, method, clip, missing_share, noise):
    """PSNR and SSIM at the method's best setting, or nothing where its model does not apply."""
    clean = _crop(bench, clip)
    video, missing, _ = damaged(clean, missing_share, noise)
    results = _METHODS[method](video, missing, noise > 0)
    return max(([quatinpaint.psnr(r, clean), quatinpaint.ssim(r, clean)] for r in results), default=None)


def video_experiments(bench):
    found = bench.each(
        method_scores, [(m, clip, *rate) for m in _METHODS for clip in CLIPS for rate in _PAPER_RATES]
    )

    def cell(method, rate):
        scores = [found[method, clip, *rate] for clip in CLIPS]
        return "" if None in scores else "{:.1f}, {:.3f}".format(*np.mean(scores, axis=0))

    header = ["Missing, noise", *(f"{m:.0%}, {n:.0%}" for m, n in _PAPER_RATES)]
    return table(header, [[method, *(cell(method, rate) for rate in _PAPER_RATES)] for method in _METHODS])


def _convex_groups(video, learned, sigma, _quaternion, removed, weight):
    """`shrink_groups` with the nuclear norm's weights, (C + εI)^-½, in place of (C + εI)^-1."""
    groups, _, patch = learned
    places = groups[..., None] + (np.arange(patch)[:, None] * video.shape[2] + np.arange(patch)).ravel()
    rows = video.reshape(-1, 3)[places].reshape(*groups.shape, -1)
    rows -= rows.mean(axis=1, keepdims=True)
    damping = float(sigma * (np.sqrt(3) * patch + np.sqrt(groups.shape[1]))) ** 2
    values, vectors = np.linalg.eigh(rows @ rows.swapaxes(1, 2))
    w = (vectors * np.sqrt(damping / (np.maximum(values, 0) + damping))[:, None]) @ vectors.swapaxes(1, 2)
    parts = [*(w @ rows).reshape(-1, 3).T, np.repeat(np.einsum("gkk->gk", w), patch * patch)]
    for target, part in zip([*np.moveaxis(removed, -1, 0), weight], parts, strict=True):
        target += np.bincount(places.ravel(), part, weight.size).reshape(weight.shape)


def _lrl(video, missing, **options):
    return quatinpaint.lrl_rqtc(video, missing, **options).low_rank


def _channels_apart(video, missing):
    return np.stack([_lrl(np.repeat(video[..., [c]], 3, axis=3), missing)[..., 0] for c in range(3)], axis=-1)


def _with_directions(count):
    return mock.patch.dict(
        tuning.SCATTERED, balanced=replace(tuning.SCATTERED["balanced"], directions=count)
    )(partial(_lrl))


_VARIANTS = {
    "Tuned: scalar weights, 3 directions, reweighted": _lrl,
    "… quaternion weights and features": partial(_lrl, weights="quaternion"),
    "… channels apart": _channels_apart,
    "… plain distance (all directions)": _with_directions(16),
    "… 1 direction": _with_directions(1),
    "… convex norm": mock.patch.object(tuned, "shrink_groups", _convex_groups)(partial(_lrl)),
    "As published: frontal slices": partial(_lrl, preset="paper"),
    "… all three kinds of slice": partial(_lrl, preset="paper", alpha=(1, 1, 1)),
}


def variant_psnr(bench, variant, clip):
    clean = _crop(bench, clip)
    return quatinpaint.psnr(_VARIANTS[variant](*damaged(clean, 0.5)[:2]), clean)


def ablations(bench):
    found = bench.each(variant_psnr, [(variant, clip) for variant in _VARIANTS for clip in CLIPS])
    return table(
        ["At 50% missing", *CLIPS], [[v, *(f"{found[v, clip]:.2f}" for clip in CLIPS)] for v in _VARIANTS]
    )


def recovery_error(_bench, rank, noise):
    truth = low_rank_tensor((30, 30, 30), rank)
    data, missing, _ = corrupted(truth, 0.2, noise)
    return relative_error(
        quatinpaint.rqtc(data, missing, noise=True, tolerance=1e-5, iterations=200).low_rank, truth
    )


def phase_diagram(bench):
    ranks, rates = ([1, 9], [0.0, 0.4]) if bench.quick else (range(1, 11), [n / 20 for n in range(10)])
    found = bench.each(recovery_error, [(rank, rate) for rank in ranks for rate in rates])
    errors = np.array([[found[rank, rate] for rank in ranks] for rate in rates])
    figure = Figure((5.6, 4), layout="constrained")
    axes = figure.subplots()
    shading = axes.pcolormesh(ranks, rates, np.log10(errors), vmin=-4, vmax=0, cmap="viridis_r")
    axes.set(xlabel="rank of each unfolding", ylabel="share of observed entries corrupted")
    figure.colorbar(shading, label="log10 relative error")
    figure.savefig(bench.pictures / "phase_diagram.png", dpi=100)
    exact = (
        f"{np.count_nonzero(errors < 1e-3)} of the {errors.size} problems are recovered to a "
        "relative error below 0.001."
    )
    return f"![Relative error by rank and corruption](phase_diagram.png)\n\n{exact}"
