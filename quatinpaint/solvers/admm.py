"""Consensus ADMM for the convex model that QMC, RQTC and the published LRL all solve:

    minimise Σ_j α_j ‖L_(j)‖* + λ ‖S‖₁   subject to   L + S = X on the observed entries.

Each mode keeps its own copy of L and its own multiplier. S is eliminated: it is X - L where observed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Floats, Mask
from quatinpaint.quaternion.algebra import fold, unfold
from quatinpaint.quaternion.shrink import shrink_entries, shrink_with_rank
from quatinpaint.solvers.result import Solution

_RELAXATION = 1.6
_PRIMAL_WEIGHT = 4.0  # The penalty settles where the dual residual is this many times the primal.
_IMBALANCE = 3.0


@dataclass
class _Copy:
    """One mode's share of the consensus."""

    mode: int
    weight: float
    multiplier: Floats  # divided by the penalty
    rank: int | None = None


def default_lambda(shape: Sequence[int], alpha: Sequence[float], observed_share: float) -> float:
    """Σ α_j / √(ρ n_j), with n_j the longer side of the mode-j unfolding."""
    size = int(np.prod(shape))
    return float(
        sum(a / np.sqrt(observed_share * max(n, size // n)) for a, n in zip(alpha, shape, strict=True))
    )


def _step(
    low_rank: Floats, copies: list[_Copy], data: Floats, observed: Floats, lam: float | None, penalty: float
) -> tuple[Floats, float]:
    """One iteration. Returns the new L and the copies' distance from it."""
    shrunk = []
    mean = np.zeros_like(low_rank)
    for copy in copies:
        matrix = unfold(low_rank - copy.multiplier, copy.mode)
        matrix, copy.rank = shrink_with_rank(matrix, copy.weight / penalty, copy.rank)
        shrunk.append(fold(matrix, copy.mode, data.shape[:-1]))
        copy.multiplier += _RELAXATION * shrunk[-1] + (1 - _RELAXATION) * low_rank
        mean += copy.multiplier
    mean /= len(copies)
    misfit = (data - mean) * observed
    if lam is not None:
        misfit -= shrink_entries(misfit, lam / (penalty * len(copies)))
    mean += misfit
    for copy in copies:
        copy.multiplier -= mean
    return mean, float(np.sqrt(np.mean([np.linalg.norm(part - mean) ** 2 for part in shrunk])))


def solve_convex(
    data: Floats,
    missing: Mask,
    alpha: Sequence[float],
    lam: float | None,
    iterations: int,
    tolerance: float,
) -> Solution:
    """Solve the model for a quaternion tensor, from the first guess held at its missing entries.

    With `lam` None there is no S. The penalty follows the balance of the two residuals, so it
    cannot grow until the iterates freeze; both must fall below `tolerance`.
    """
    if len(alpha) == 2:  # A matrix has one nuclear norm, not two.
        alpha = [sum(alpha), 0] if data.shape[0] > data.shape[1] else [0, sum(alpha)]
    copies = [
        _Copy(mode, float(weight), np.zeros_like(data)) for mode, weight in enumerate(alpha) if weight > 0
    ]
    observed = (~missing)[..., None].astype(data.dtype)
    scale = float(np.linalg.norm(data)) or 1.0
    penalty = 60 * max(alpha) / scale
    low_rank, history = data, []
    for turn in range(iterations):
        before = low_rank
        low_rank, distance = _step(low_rank, copies, data, observed, lam, penalty)
        multipliers = np.sqrt(np.mean([np.linalg.norm(copy.multiplier) ** 2 for copy in copies]))
        primal, dual = distance / scale, float(np.linalg.norm(low_rank - before) / (multipliers or 1.0))
        history.append((primal, dual))
        if max(primal, dual) < tolerance:
            break
        # Changing the penalty ever more rarely keeps ADMM's guarantee of convergence.
        if turn < 20 or turn % 10 == 0:
            ratio = _PRIMAL_WEIGHT * primal / max(dual, 1e-30)
            factor = 1.5 if ratio > _IMBALANCE else 1 / 1.5 if ratio < 1 / _IMBALANCE else 1.0
            penalty *= factor
            for copy in copies if factor != 1 else ():
                copy.multiplier /= factor
    return Solution(low_rank, (data - low_rank) * observed, np.array(history))


def worst_residuals(histories: list[Floats]) -> Floats:
    """One history for many separate problems: each iteration's largest residuals."""
    longest = max(map(len, histories))
    return np.asarray(np.max([np.pad(h, ((0, longest - len(h)), (0, 0)), "edge") for h in histories], axis=0))
