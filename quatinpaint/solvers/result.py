"""What a solver returns."""

from dataclasses import dataclass

from quatinpaint.core.arrays import Floats, Mask


@dataclass(frozen=True)
class Solution:
    """A split of the observed entries into a low-rank part L and a sparse part S.

    Attributes:
        low_rank: L, the restored data, shaped like the input.
        sparse: S, what was taken for noise; zero at missing entries, and where none was expected.
        residuals: one row an iteration. ADMM gives the relative primal and dual residuals; the
            tuned solver gives the root mean square of its correction and of its step.
        converged: whether ADMM's residuals fell below the tolerance. The tuned solver follows a fixed
            schedule, and has converged if its last step was under a quarter of an 8-bit level.
    """

    low_rank: Floats
    sparse: Floats
    residuals: Floats
    converged: bool = True


@dataclass(frozen=True)
class Completion:
    """A solver's report on a video that it has restored in place."""

    noise: Mask | None  # the observed pixels that were replaced; None if no noise was expected
    residuals: Floats  # as in `Solution`
    guessed: int = 0  # the number of pixels deep inside holes that no frame reveals
    converged: bool = True  # as in `Solution`
