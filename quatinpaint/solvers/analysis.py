"""The paper's argument, measured on a video: learned groups have lower rank than frames or unfoldings."""

from dataclasses import dataclass, replace

import numpy as np

from quatinpaint.core.arrays import Floats
from quatinpaint.quaternion.algebra import (
    conjugate_transpose,
    fold,
    from_rgb,
    inner_products,
    matmul,
    modulus,
    unfold,
)
from quatinpaint.quaternion.decompose import eigh
from quatinpaint.solvers.dispatch import solve
from quatinpaint.solvers.lrl.grouping import Grouper
from quatinpaint.solvers.lrl.tuning import SCATTERED
from quatinpaint.solvers.settings import Settings
from quatinpaint.solvers.smooth import fill_smoothly

_SAMPLED_FRAMES, _SAMPLED_GROUPS = 3, 48


@dataclass(frozen=True)
class Spectrum:
    """Means over matrices of one kind."""

    name: str
    shape: tuple[int, int]
    singular_values: list[float]  # over √(rows·columns), so each is a root mean square pixel value
    delta_rank: float
    mu_left: float  # the least μ that meets each of the three incoherence conditions, at that rank
    mu_right: float
    mu_joint: float

    @property
    def rank_share(self) -> float:
        return self.delta_rank / min(self.shape)


@dataclass(frozen=True)
class Analysis:
    size: tuple[int, ...]  # frames, height and width of what was analysed
    delta: float
    spectra: list[Spectrum]
    mu_mutual: float
    trial_psnr: float  # the fast preset on half the pixels
    smooth_psnr: float  # smooth interpolation of the same half

    @property
    def verdict(self) -> str:
        """By what the method achieves, since low rank is only its means."""
        return "good" if self.trial_psnr >= 38 else "fair" if self.trial_psnr >= 30 else "poor"


def _measure(matrix: Floats, delta: float) -> tuple[Floats, list[float], Floats]:
    """Scaled singular values; the δ-rank and three μ; and U V* at that rank."""
    rows, columns = matrix.shape[:2]
    tall = np.ascontiguousarray(matrix if rows >= columns else conjugate_transpose(matrix), np.float64)
    squares, short = eigh(inner_products(tall, tall))
    values = np.sqrt(np.maximum(squares, 0))
    scaled = values / np.sqrt(rows * columns)
    rank = int(np.count_nonzero(scaled > delta))
    if not rank:
        return scaled, [0, 1, 1, 1], np.zeros_like(matrix)
    short, long = short[:, :rank], matmul(tall, short[:, :rank]) / values[:rank, None]
    u, v = (long, short) if rows >= columns else (short, long)
    sign = matmul(u, conjugate_transpose(v))
    left, right = (len(side) / rank * float((modulus(side) ** 2).sum(axis=1).max()) for side in (u, v))
    return scaled, [rank, left, right, float(modulus(sign).max() * np.sqrt(rows * columns / rank))], sign


def _spectrum(name: str, matrices: list[Floats], delta: float) -> tuple[Spectrum, Floats]:
    values, figures, signs = zip(*(_measure(matrix, delta) for matrix in matrices), strict=True)
    shape = matrices[0].shape[0], matrices[0].shape[1]
    return Spectrum(name, shape, np.mean(values, axis=0).tolist(), *np.mean(figures, axis=0).tolist()), signs[
        0
    ]


def _groups(video: Floats) -> tuple[list[Floats], list[Floats]]:
    """Matrices of similar patches, and for contrast, of the same patches dealt out at random."""
    tuning = replace(SCATTERED["balanced"], frame_step=1, spacing=2)
    groups, _, patch = Grouper(np.ones(video.shape[:3], np.bool_), tuning).learn(video)
    rng = np.random.default_rng(0)
    learned = rng.permutation(groups)[:_SAMPLED_GROUPS]
    offsets = (np.arange(patch)[:, None] * video.shape[2] + np.arange(patch)).reshape(-1, 1)
    pixels = video.reshape(-1, 3)
    dealt = rng.choice(groups.ravel(), learned.shape)
    return [from_rgb(pixels[offsets + g]) for g in learned], [from_rgb(pixels[offsets + g]) for g in dealt]


def _trial(video: Floats) -> list[float]:
    missing = np.random.default_rng(0).random(video.shape[:3]) < 0.5
    solved, smooth = video * ~missing[..., None], video * ~missing[..., None]
    solve(solved, missing, Settings(preset="fast"), noisy=False)
    fill_smoothly(smooth, missing)
    return [float(-10 * np.log10(np.mean((guess - video) ** 2) + 1e-10)) for guess in (solved, smooth)]


def analyse(video: Floats, delta: float) -> Analysis:
    """Analyse a float32 RGB video. A singular value counts if it adds over `delta` to the RMS pixel."""
    tensor = from_rgb(video)
    spectra = [_spectrum("frames", list(tensor[:: -(-len(video) // _SAMPLED_FRAMES)]), delta)[0]]
    signs, bounds = np.zeros(tensor.shape), []
    for mode, name in ((1, "rows"), (2, "columns"), (0, "time")):
        spectrum, sign = _spectrum(f"unfolding: {name}", [unfold(tensor, mode)], delta)
        spectra.append(spectrum)
        signs += np.sqrt(max(spectrum.shape)) * fold(sign, mode, video.shape[:3])
        bounds.append(np.sqrt(max(spectrum.delta_rank, 1) / min(spectrum.shape)))
    for name, matrices in zip(("learned groups", "random groups"), _groups(video), strict=True):
        spectra.append(_spectrum(name, matrices, delta)[0])
    return Analysis(
        video.shape[:3], delta, spectra, float(modulus(signs).max() / 3 / min(bounds)), *_trial(video)
    )
