"""Consensus ADMM for the convex model that QMC, RQTC and the published LRL all solve:

    minimise Σ_j α_j ‖L_(j)‖* + λ ‖S‖₁   subject to   L + S = X on the observed entries.

X is the data, L its low-rank part, L_(j) the unfolding of L along mode j, and S the sparse noise. Each mode
keeps its own copy of L and its own multiplier. S is eliminated: it is X - L where observed. Tensors are
quaternion arrays, with the four parts on their last axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Floats, Mask
from quatinpaint.quaternion.algebra import fold, unfold
from quatinpaint.quaternion.shrink import shrink_entries, shrink_with_rank
from quatinpaint.solvers.result import Solution
from quatinpaint.solvers.watching import Watch

MATRIX_ALPHA = (0.5, 0.5)  # Both unfoldings of a matrix have the same nuclear norm.
_LEAST_OBSERVED_SHARE = 0.01  # keeps λ finite

_RELAXATION = 1.6  # Over-relaxation: values between 1 and 2 converge, and this one usually faster than 1.
# The penalty's schedule. Chosen by trial.
_FIRST_PENALTY = 60  # times the largest α, over the data's norm
_PRIMAL_WEIGHT = 4.0  # The penalty settles where the dual residual is this many times the primal.
_IMBALANCE = 3.0  # the factor by which the residuals may stray from that before the penalty changes
_PENALTY_STEP = 1.5  # the factor by which it then does
_EARLY_ITERATIONS = 20  # in which it may change each time
_LATE_INTERVAL = 10  # iterations between changes after those


@dataclass
class _ModeState:
    """What ADMM keeps for one mode of the tensor, from one iteration to the next."""

    mode: int
    weight: float  # its α
    multiplier: Floats  # divided by the penalty
    rank: int | None = None  # of its last shrunk unfolding


def observed_share_of(missing: Mask) -> float:
    """The share ρ of the entries that are not missing, kept above zero."""
    return float(max(1 - missing.mean(), _LEAST_OBSERVED_SHARE))


def default_lambda(shape: Sequence[int], alpha: Sequence[float], observed_share: float) -> float:
    """The recovery theorem's weight of the sparse part, λ = Σ α_j / √(ρ n_j).

    ρ is the observed share, and n_j the longer side of the mode-j unfolding of a tensor of this shape.
    """
    size = int(np.prod(shape))
    terms = []
    for weight, length in zip(alpha, shape, strict=True):
        longer_side = max(length, size // length)
        terms.append(weight / np.sqrt(observed_share * longer_side))
    return float(sum(terms))


def _admm_step(
    low_rank: Floats,
    states: list[_ModeState],
    data: Floats,
    observed: Floats,
    lam: float | None,
    penalty: float,
) -> tuple[Floats, float]:
    """Run one iteration, and return the new L and the root mean square distance of the modes' copies from it.

    `states` are updated in place. `observed` is 1 at observed entries and 0 elsewhere.
    """
    copies = []
    consensus = np.zeros_like(low_rank)
    for state in states:
        matrix = unfold(low_rank - state.multiplier, state.mode)
        matrix, state.rank = shrink_with_rank(matrix, state.weight / penalty, state.rank)
        copy = fold(matrix, state.mode, data.shape[:-1])
        copies.append(copy)
        state.multiplier += _RELAXATION * copy + (1 - _RELAXATION) * low_rank
        consensus += state.multiplier
    consensus /= len(states)
    # Observed entries return to the data, but for what the sparse part takes.
    misfit = (data - consensus) * observed
    if lam is not None:
        misfit -= shrink_entries(misfit, lam / (penalty * len(states)))
    consensus += misfit
    for state in states:
        state.multiplier -= consensus
    distance = np.sqrt(np.mean([np.linalg.norm(copy - consensus) ** 2 for copy in copies]))
    return consensus, float(distance)


def _penalty_factor(primal: float, dual: float) -> float:
    """The factor on the penalty that moves the two residuals towards their balance; 1 if they are near it."""
    ratio = _PRIMAL_WEIGHT * primal / max(dual, 1e-30)
    if ratio > _IMBALANCE:
        return _PENALTY_STEP
    if ratio < 1 / _IMBALANCE:
        return 1 / _PENALTY_STEP
    return 1.0


def solve_convex(
    data: Floats,
    missing: Mask,
    alpha: Sequence[float],
    lam: float | None,
    iterations: int,
    tolerance: float,
    watch: Watch | None = None,
) -> Solution:
    """Split a quaternion tensor into L + S, starting from the first guess held at its missing entries.

    `missing` marks whole quaternions, or has a last axis for their three imaginary parts.
    `alpha` has a weight for each mode. With `lam` None there is no S. The penalty follows the balance of
    the two relative residuals, so it cannot grow until the iterates freeze; both must fall below `tolerance`.
    """
    if len(alpha) == 2:  # A matrix has one nuclear norm, not two.
        is_tall = data.shape[0] > data.shape[1]
        alpha = [sum(alpha), 0] if is_tall else [0, sum(alpha)]
    states = [
        _ModeState(mode, float(weight), np.zeros_like(data))
        for mode, weight in enumerate(alpha)
        if weight > 0
    ]
    observed = (~missing).astype(data.dtype).reshape(*data.shape[:-1], -1)
    if observed.shape[-1] == 3:  # The real part is always known.
        observed = np.insert(observed, 0, 1, axis=-1)
    data_norm = float(np.linalg.norm(data)) or 1.0
    penalty = _FIRST_PENALTY * max(alpha) / data_norm
    low_rank = data
    history = []
    for iteration in range(iterations):
        previous = low_rank
        low_rank, distance = _admm_step(low_rank, states, data, observed, lam, penalty)
        multiplier_norm = np.sqrt(np.mean([np.linalg.norm(state.multiplier) ** 2 for state in states]))
        primal = distance / data_norm
        dual = float(np.linalg.norm(low_rank - previous) / (multiplier_norm or 1.0))
        history.append((primal, dual))
        is_stopped = watch is not None and watch((primal, dual), low_rank)
        if is_stopped or max(primal, dual) < tolerance:
            break
        # A penalty that keeps changing can stop ADMM from converging.
        if iteration < _EARLY_ITERATIONS or iteration % _LATE_INTERVAL == 0:
            factor = _penalty_factor(primal, dual)
            if factor != 1:
                penalty *= factor
                for state in states:
                    state.multiplier /= factor
    sparse = (data - low_rank) * observed
    return Solution(low_rank, sparse, np.array(history), bool(max(history[-1]) < tolerance))


def worst_residuals(histories: list[Floats]) -> Floats:
    """Each iteration's largest residuals among separate problems, from their `(iterations, 2)` histories.

    A problem that stopped early keeps its last residuals.
    """
    longest = max(map(len, histories))
    padded = [np.pad(history, ((0, longest - len(history)), (0, 0)), "edge") for history in histories]
    return np.asarray(np.max(padded, axis=0))
