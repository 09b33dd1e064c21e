"""The paper's argument, measured on a video: learned groups have lower rank than frames or unfoldings.

A matrix's δ-rank counts the singular values that add more than δ to its root mean square pixel, with white
at 1. The incoherence μ tells how much its singular vectors crowd into a few rows, columns or entries: near 1
they are spread evenly, and few samples suffice to recover the matrix.
"""

import math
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

_SAMPLED_FRAMES = 3
_SAMPLED_GROUPS = 48
_TRIAL_MISSING_SHARE = 0.5
# In dB; a matter of judgement.
_GOOD_PSNR = 38
_FAIR_PSNR = 30
_UNFOLDING_MODES = {"rows": 1, "columns": 2, "time": 0}


@dataclass(frozen=True)
class Spectrum:
    """The mean singular values, rank and incoherence of matrices of one kind."""

    name: str
    shape: tuple[int, int]
    singular_values: list[float]  # over √(rows·columns), so each is a root mean square pixel value
    delta_rank: float
    mu_left: float  # the least μ that meets each of the three incoherence conditions, at that rank
    mu_right: float
    mu_joint: float

    @property
    def rank_share(self) -> float:
        """The δ-rank as a share of the largest rank possible."""
        return self.delta_rank / min(self.shape)


@dataclass(frozen=True)
class Analysis:
    """How low a video's rank is in each arrangement, and how well a trial completion did."""

    size: tuple[int, ...]  # frames, height and width of what was analysed
    delta: float
    spectra: list[Spectrum]
    mu_mutual: float  # the incoherence of the three unfoldings together
    trial_psnr: float  # the fast preset on half the pixels
    smooth_psnr: float  # smooth interpolation of the same half

    @property
    def verdict(self) -> str:
        """How well the video suits the method: good, fair or poor. The trial decides, not the rank."""
        if self.trial_psnr >= _GOOD_PSNR:
            return "good"
        if self.trial_psnr >= _FAIR_PSNR:
            return "fair"
        return "poor"


@dataclass(frozen=True)
class _Measures:
    """What `Spectrum` averages, for one matrix U diag(s) V* cut to its δ-rank."""

    singular_values: Floats
    delta_rank: int
    mu_left: float
    mu_right: float
    mu_joint: float
    sign_matrix: Floats  # U V*


def _incoherence(vectors: Floats) -> float:
    """The largest squared row norm of orthonormal quaternion columns, over the mean one."""
    length, rank = vectors.shape[:2]
    largest = float((modulus(vectors) ** 2).sum(axis=1).max())
    return float(length / rank * largest)


def _measure(matrix: Floats, delta: float) -> _Measures:
    """The singular values, δ-rank and incoherence of a quaternion matrix, through its smaller Gram matrix."""
    rows, columns = matrix.shape[:2]
    is_tall = rows >= columns
    tall = np.ascontiguousarray(matrix if is_tall else conjugate_transpose(matrix), np.float64)
    squares, short_vectors = eigh(inner_products(tall, tall))
    values = np.sqrt(np.maximum(squares, 0))
    scaled = values / np.sqrt(rows * columns)
    rank = int(np.count_nonzero(scaled > delta))
    if not rank:
        return _Measures(scaled, 0, mu_left=1, mu_right=1, mu_joint=1, sign_matrix=np.zeros_like(matrix))
    short_vectors = short_vectors[:, :rank]
    long_vectors = matmul(tall, short_vectors) / values[:rank, None]
    left = long_vectors if is_tall else short_vectors
    right = short_vectors if is_tall else long_vectors
    sign_matrix = matmul(left, conjugate_transpose(right))
    mu_joint = float(modulus(sign_matrix).max() * np.sqrt(rows * columns / rank))
    return _Measures(scaled, rank, _incoherence(left), _incoherence(right), mu_joint, sign_matrix)


def _mean_spectrum(name: str, measures: list[_Measures]) -> Spectrum:
    """The means of the measures of matrices that have one shape."""
    rows, columns = measures[0].sign_matrix.shape[:2]
    singular_values = np.mean([each.singular_values for each in measures], axis=0).tolist()
    figures = [(each.delta_rank, each.mu_left, each.mu_right, each.mu_joint) for each in measures]
    return Spectrum(name, (rows, columns), singular_values, *np.mean(figures, axis=0).tolist())


def _group_spectra(video: Floats, delta: float) -> list[Spectrum]:
    """The spectrum of groups of similar patches and, for contrast, of such patches grouped at random."""
    tuning = replace(SCATTERED["balanced"], frame_step=1, spacing=2)
    groups = Grouper(np.ones(video.shape[:3], np.bool_), tuning).learn(video)
    rng = np.random.default_rng(0)
    learned = rng.permutation(groups.corners)[:_SAMPLED_GROUPS]
    shuffled = rng.choice(groups.corners.ravel(), learned.shape)
    steps = np.arange(groups.patch)
    offsets = (steps[:, None] * video.shape[2] + steps).reshape(-1, 1)
    pixels = video.reshape(-1, 3)
    spectra = []
    for name, sample in (("learned groups", learned), ("random groups", shuffled)):
        measures = [_measure(from_rgb(pixels[offsets + corners]), delta) for corners in sample]
        spectra.append(_mean_spectrum(name, measures))
    return spectra


def _psnr(guess: Floats, truth: Floats) -> float:
    """The peak signal-to-noise ratio of a unit-range video, in dB; at most 100."""
    return float(-10 * np.log10(np.mean((guess - truth) ** 2) + 1e-10))


def _trial_psnrs(video: Floats) -> tuple[float, float]:
    """The PSNR of the fast solver, and that of smooth interpolation, with half the pixels removed."""
    missing = np.random.default_rng(0).random(video.shape[:3]) < _TRIAL_MISSING_SHARE
    solved = video * ~missing[..., None]
    interpolated = solved.copy()
    solve(solved, missing, Settings(preset="fast"), noisy=False)
    fill_smoothly(interpolated, missing)
    return _psnr(solved, video), _psnr(interpolated, video)


def analyse(video: Floats, delta: float) -> Analysis:
    """Measure the rank and incoherence of a float32 RGB video's frames, unfoldings and patch groups.

    A singular value counts if it adds over `delta` to the root mean square pixel.
    """
    size = video.shape[:3]
    tensor = from_rgb(video)
    sampled_frames = tensor[:: math.ceil(len(video) / _SAMPLED_FRAMES)]
    spectra = [_mean_spectrum("frames", [_measure(frame, delta) for frame in sampled_frames])]
    # The mutual incoherence compares the unfoldings' mean sign matrix with the least of their bounds.
    summed_signs = np.zeros(tensor.shape)
    bounds = []
    for name, mode in _UNFOLDING_MODES.items():
        measures = _measure(unfold(tensor, mode), delta)
        spectrum = _mean_spectrum(f"unfolding: {name}", [measures])
        spectra.append(spectrum)
        summed_signs += np.sqrt(max(spectrum.shape)) * fold(measures.sign_matrix, mode, size)
        bounds.append(np.sqrt(max(spectrum.delta_rank, 1) / min(spectrum.shape)))
    mu_mutual = float(modulus(summed_signs).max() / len(_UNFOLDING_MODES) / min(bounds))
    spectra += _group_spectra(video, delta)
    trial_psnr, smooth_psnr = _trial_psnrs(video)
    return Analysis(size, delta, spectra, mu_mutual, trial_psnr, smooth_psnr)
