"""The settings of the tuned solver, for each preset and kind of damage.

The values were chosen by trial. Distances are in pixels, and levels are in a scale with white at 1. A hole's
radius is its largest depth: the distance from its middle to a known pixel.
"""

from dataclasses import dataclass, replace

from quatinpaint.solvers.holes import SHALLOW
from quatinpaint.solvers.watching import Watch

THIN = 4  # the radius of a stroke of text
_SMALL = 7  # that of a hole which a patch of 16 pixels reaches across
_WIDE = 13  # that of a hole which lingers even if it moves
LEAST_VIDEO_FRAMES = 3  # Fewer are solved as a still picture.
_MOMENTUM_POWER = 0.7  # how fast momentum nears 1 as a run gets longer
_SHALLOW_MOMENTUM = 0.06  # added for a pattern of shallow holes


@dataclass(frozen=True)
class Tuning:
    """How groups are learned and shrunk."""

    patches: tuple[int, ...] = (12,)  # sides, taken in turn each time groups are learned
    group: int = 32  # patches in a group
    spacing: float = 1.0  # between exemplars, in patch sides
    frame_step: int = 2  # between frames with a full grid of exemplars
    radius: int = 7  # of the search, in pixels, around the best match in the frame before
    reach: int = 6  # of the search, in frames each way
    directions: int = 3  # kept by 2DQPCA
    iterations: int = 24
    regroup: int = 3  # iterations between searches
    sigma: tuple[float, float] = (0.02, 0.001)  # the rank penalty's scale, first and last
    threshold: tuple[float, float] = (0.18, 0.03)  # of the sparse part, first and last
    momentum: float = 0.85  # the share of each step that is carried into the next
    boost: float = 1.0  # a factor on each step, whose preconditioner is cautious
    rough: float = 0.0  # the share of the iterations that first run with the cheap groups of `roughly`
    anchor: float = 0.06  # how firmly a hole is held to what the motion revealed
    tolerance: float = 0.0  # stop once the root mean square step is smaller
    quaternion: bool = False  # weigh patches by quaternions and match on colour, not on brightness
    watch: Watch | None = None  # is shown each iteration, and may stop the solver


def roughly(tuning: Tuning) -> Tuning:
    """The tuning with small groups of large patches, and a short search.

    These cost a third, and do as well while the picture is far from right.
    """
    return replace(tuning, patches=(16, 12), group=16, frame_step=5, radius=2, reach=4)


_VIDEO = Tuning(frame_step=3, regroup=2, momentum=0.8)
SCATTERED = {
    "fast": replace(roughly(_VIDEO), iterations=6, sigma=(0.018, 0.0014), momentum=0.65, boost=1.3),
    "balanced": replace(
        _VIDEO, patches=(12, 8), frame_step=5, radius=3, iterations=12, rough=0.34, momentum=0.78, boost=1.2
    ),
    "best": replace(_VIDEO, patches=(8, 16, 12), group=64, frame_step=2, iterations=30, regroup=1),
}
_STILL = Tuning(patches=(8,), group=96, radius=11, directions=4, sigma=(0.04, 0.006), threshold=(0.4, 0.06))
STILL = {
    "fast": replace(_STILL, group=32, iterations=12, momentum=0.75),
    "balanced": _STILL,
    "best": replace(_STILL, patches=(12, 8), group=160, spacing=0.75, iterations=32, regroup=2),
}
# Momentum must carry what is known far into a hole, so these runs are long and start coarse.
_HOLES = Tuning(spacing=0.75, frame_step=1, iterations=48, sigma=(0.15, 0.002), momentum=0.9)
HOLES = {
    "fast": replace(
        _HOLES, spacing=1.0, group=16, iterations=16, regroup=4, sigma=(0.1, 0.004), momentum=0.8
    ),
    "balanced": _HOLES,
    "best": replace(_HOLES, group=48, spacing=0.5, iterations=80, regroup=2),
}
# Dust: the frames before and after show what it hides, and little more is needed.
_SPECKS = Tuning(
    patches=(16,), group=12, frame_step=1, reach=2, iterations=6, regroup=6, sigma=(0.06, 0.006), momentum=0.5
)
SPECKS = {
    "fast": replace(_SPECKS, group=8, iterations=4),
    "balanced": _SPECKS,
    "best": replace(_SPECKS, group=32, spacing=0.5, reach=6, iterations=24, regroup=3, momentum=0.8),
}


def for_scattered(preset: str, frames: int, share: float) -> Tuning:
    """Settings for single missing pixels that make up `share` of the video."""
    tuning = STILL[preset] if frames < LEAST_VIDEO_FRAMES else SCATTERED[preset]
    # With over half missing, the first guess is worse and the way is longer: by half at 80% missing.
    scale = 1 + max(share - 0.5, 0) * 5 / 3
    first_sigma, last_sigma = tuning.sigma
    return replace(
        tuning,
        sigma=(first_sigma * scale, last_sigma * scale),
        iterations=round(tuning.iterations * scale),
        momentum=1 - (1 - tuning.momentum) / scale**_MOMENTUM_POWER,
    )


def for_holes(preset: str, frames: int, radius: float, fixed: bool) -> Tuning:
    """Settings for holes up to `radius`, which keep their place in all frames if `fixed`.

    A patch must reach well beyond the hole.
    """
    tuning = replace(HOLES[preset], patches=(16, 12) if radius <= _SMALL else (32, 24))
    if frames < LEAST_VIDEO_FRAMES:
        return replace(tuning, radius=15, group=32)
    if radius > _WIDE:  # Most of its patches hold no known pixel.
        tuning = replace(tuning, anchor=0.25)
    lingers = radius > (THIN if fixed else _WIDE)
    if lingers and preset != "best":
        # Neighbouring frames would form the same groups.
        short = replace(tuning, iterations=tuning.iterations * 2 // 3, group=tuning.group * 3 // 4, regroup=4)
        return replace(short, patches=(24,) if radius <= _WIDE else (32, 24), spacing=1.0, frame_step=5)
    return tuning


def for_hidden(preset: str) -> Tuning:
    """Settings for thin strokes that no frame reveals, which only other places in the picture can suggest."""
    return replace(HOLES[preset], patches=(12, 8), reach=0, sigma=(0.03, 0.0007))


def for_pattern(preset: str, frames: int, usual_depth: float, fixed: bool) -> Tuning:
    """Settings for holes all over the picture, whose first guess is already good.

    `fixed` says that the pattern is the same in all frames.
    """
    tuning = for_scattered(preset, frames, 0)
    if usual_depth > SHALLOW:
        return replace(tuning, patches=(24, 16), group=16, sigma=(0.03, 0.004), rough=0)
    if fixed and preset == "fast":  # Its large patches would all have the same holes.
        return replace(tuning, patches=(8,), iterations=2, sigma=(0.004, 0.003), momentum=0, boost=0.8)
    tuning = replace(tuning, momentum=tuning.momentum + _SHALLOW_MOMENTUM, rough=0)
    if fixed:
        return tuning
    # Time has filled in most, and a coarse start would lose it again.
    return replace(tuning, sigma=(0.006, 0.0025), regroup=tuning.regroup + 1, boost=1.4)
