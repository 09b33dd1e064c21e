"""The tuned solver from end to end: size up the damage, guess, then refine."""

from dataclasses import replace

import numpy as np

from quatinpaint.core.arrays import Floats, Mask
from quatinpaint.solvers.holes import depth, lumps, scattered_share
from quatinpaint.solvers.lrl.periodic import periodic_part
from quatinpaint.solvers.lrl.sparse import lonely_pixels
from quatinpaint.solvers.lrl.tuned import KnownLuma, Noise, refine
from quatinpaint.solvers.lrl.tuning import (
    SPECKS,
    THIN,
    Tuning,
    for_hidden,
    for_holes,
    for_pattern,
    for_scattered,
)
from quatinpaint.solvers.patterned import guess_pattern, pattern_depth
from quatinpaint.solvers.result import Completion
from quatinpaint.solvers.reveal import reveal
from quatinpaint.solvers.settings import Settings
from quatinpaint.solvers.smooth import fill_smoothly

_GUESS_DEPTH = 4  # Pixels this far from anything seen are beyond what similar patches can tell.


def _overridden(tuning: Tuning, settings: Settings) -> Tuning:
    changes = {
        "patches": settings.patch and (settings.patch,),
        "radius": settings.window and max((settings.window - (settings.patch or tuning.patches[0])) // 2, 1),
        "iterations": settings.iterations,
        "tolerance": settings.tolerance,
        "threshold": tuple(level / settings.sensitivity for level in tuning.threshold),
        "quaternion": settings.weights == "quaternion",
    }
    if settings.patch or settings.window:
        tuning = replace(tuning, rough=0.0)
    return replace(tuning, **{name: value for name, value in changes.items() if value})  # type: ignore[arg-type]


def _first_guess(video: Floats, unknown: Mask, luma: KnownLuma | None) -> None:
    fill_smoothly(video, unknown)
    if luma:
        places = np.flatnonzero(unknown | luma.mask)
        pixels = video.reshape(-1, 3)
        brightness = pixels[places] @ luma.weights
        fill_smoothly(video, unknown | luma.mask)
        pixels[places] += (brightness - pixels[places] @ luma.weights)[:, None]


def _refine_still(
    video: Floats, missing: Mask, tuning: Tuning, noise: Noise | None, luma: KnownLuma | None
) -> Floats:
    """`refine` with any periodic pattern set aside. In a video, the other frames supply it."""
    unknown = missing | noise.distrusted if noise else missing
    pattern = np.stack([periodic_part(*frame) for frame in zip(video, unknown, strict=True)])
    if not pattern.any():
        return refine(video, missing, tuning, noise, luma)
    observed = noise.observed if noise else video.copy()
    video -= pattern
    _first_guess(video, unknown, luma)
    history = refine(video, missing, tuning, noise and Noise(observed - pattern, noise.distrusted), luma)
    video += pattern
    # Subtracting and adding again is not exact.
    trusted = ~(missing | (noise.distrusted if noise else False) | (luma.mask if luma else False))
    video[trusted] = observed[trusted]
    return history


def _complete_pattern(
    video: Floats, missing: Mask, deep: float, settings: Settings, luma: KnownLuma | None
) -> Completion:
    guess_pattern(video, missing, deep, 1 if settings.preset == "fast" else 2)
    tuning = _overridden(
        for_pattern(settings.preset, len(video), deep, bool((missing[0] == missing[-2:]).all())), settings
    )
    return Completion(None, refine(video, missing, tuning, None, luma))


def complete(
    video: Floats,
    missing: Mask,
    settings: Settings,
    noisy: bool,
    luma: KnownLuma | None = None,
    brief: bool = False,
    patterns: bool = True,
) -> Completion:
    """Restore a float32 video in place.

    `noisy` adds the sparse part. `brief` says that the holes are small and short-lived, as dust
    is, so that no first guess from the motion is needed. Without `patterns`, holes are never taken for one.
    """
    frames = len(video)
    if patterns and not (noisy or brief) and (deep := pattern_depth(missing)):
        return _complete_pattern(video, missing, deep, settings, luma)
    share = scattered_share(missing)
    holes = lumps(missing, share) if share else missing
    noise = None
    if noisy:
        video[missing] = 0
        noise = Noise(video.copy(), lonely_pixels(video, missing, 1 if frames > 2 and share < 0.3 else 2))
    _first_guess(video, missing | noise.distrusted if noise else missing, luma)

    radius, guessed, hidden, revealed = 0.0, 0, holes, None
    if holes.any() and not brief:
        radius = max(float(depth(mask).max()) for mask in holes if mask.any())
        if frames > 1:
            revealed = reveal(video, holes, 1 if radius <= THIN else 2)
            hidden = revealed.hidden
        if radius > _GUESS_DEPTH:
            guessed = sum(int(np.count_nonzero(depth(mask) > _GUESS_DEPTH)) for mask in hidden if mask.any())

    history: list[Floats] = [np.zeros((0, 2))]
    if share or noise:
        tuning = _overridden(for_scattered(settings.preset, frames, share), settings)
        history.append((_refine_still if frames < 3 else refine)(video, missing, tuning, noise, luma))
    if holes.any():
        fixed = bool(holes.any(axis=0).sum() <= 1.1 * holes.sum(axis=(1, 2)).max())
        tuning = SPECKS[settings.preset] if brief else for_holes(settings.preset, frames, radius, fixed)
        history.append(
            refine(video, holes, _overridden(tuning, settings), None, None if share else luma, revealed)
        )
    if 0 < radius <= THIN and frames > 2 and hidden.any():
        # Where nothing moves, a hole's nearest patches are its own copies, which teach nothing.
        history.append(refine(video, hidden, _overridden(for_hidden(settings.preset), settings)))
    return Completion(noise.distrusted if noise else None, np.concatenate(history), guessed)
