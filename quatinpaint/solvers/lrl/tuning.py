"""The settings of the tuned solver, for each preset and kind of damage."""

from dataclasses import dataclass, replace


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
    momentum: float = 0.85
    tolerance: float = 0.0  # stop once the root mean square step is smaller
    quaternion: bool = False


SCATTERED = {
    "fast": Tuning(group=24, frame_step=4, radius=3, reach=5, iterations=10, regroup=2, momentum=0.75),
    "balanced": Tuning(),
    "best": Tuning(patches=(8, 16, 12), group=80, iterations=42, regroup=1),
}
_STILL = Tuning(
    patches=(8,), group=48, spacing=0.75, radius=15, directions=4, sigma=(0.04, 0.006), threshold=(0.4, 0.06)
)
STILL = {
    "fast": replace(_STILL, group=32, spacing=1.0, iterations=12, momentum=0.75),
    "balanced": _STILL,
    "best": replace(_STILL, patches=(6, 8), group=64, spacing=0.5, iterations=40, regroup=2),
}
_HOLES = Tuning(patches=(16,), group=16, spacing=0.5, frame_step=1, regroup=4, sigma=(0.05, 0.004))
HOLES = {
    "fast": replace(_HOLES, spacing=1.0, iterations=8, momentum=0.6),
    "balanced": replace(_HOLES, iterations=16, momentum=0.75),
    "best": replace(_HOLES, group=32, iterations=40, regroup=2),
}


def for_scattered(preset: str, frames: int, share: float) -> Tuning:
    """Settings for single missing pixels that make up `share` of the video."""
    tuning = (STILL if frames < 3 else SCATTERED)[preset]
    scale = 1 + max(share - 0.5, 0) * 5 / 3
    return replace(tuning, sigma=(tuning.sigma[0] * scale, tuning.sigma[1] * scale))


def for_holes(preset: str, frames: int, radius: float) -> Tuning:
    """Settings for holes up to `radius`: a patch must reach well beyond the hole."""
    patch = 16 if radius <= 7 else 24 if radius <= 12 else 32
    tuning = replace(HOLES[preset], patches=(patch,))
    return replace(tuning, radius=15, group=32) if frames < 3 else tuning
