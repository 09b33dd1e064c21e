"""The tuned LRL solver from end to end: size up the damage, make a first guess, then refine it.

Scattered pixels, holes and regular patterns each get their own first guess and their own tuning. Videos are
float32 `(frames, height, width, 3)` with white at 1. A hole's radius is its largest depth, in pixels.
"""

from dataclasses import replace

import numpy as np

from quatinpaint.core.arrays import Floats, Mask
from quatinpaint.solvers.entries import KnownEntries, guess_entries
from quatinpaint.solvers.holes import DEEP, depth, lumps, scattered_share
from quatinpaint.solvers.lrl.periodic import periodic_part
from quatinpaint.solvers.lrl.sparse import lonely_pixels
from quatinpaint.solvers.lrl.tuned import KnownLuma, Noise, refine
from quatinpaint.solvers.lrl.tuning import (
    LEAST_VIDEO_FRAMES,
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

# Chosen by trial.
_SETTLED = 1e-3  # of white: the root mean square step of a solver that has converged
_FEW_MISSING = 0.3  # Below this share, a pixel's adjacent ones are enough to tell whether it is an impulse.
_FIXED_SPREAD = 1.1  # Holes stand still if all frames' together are at most this many times one frame's.


def _with_user_settings(tuning: Tuning, settings: Settings) -> Tuning:
    """The tuning with whatever the user has set in place of its own values."""
    if settings.patch:
        tuning = replace(tuning, patches=(settings.patch,))
    if settings.window:
        tuning = replace(tuning, radius=max((settings.window - tuning.patches[0]) // 2, 1))
    if settings.patch or settings.window:  # A rough start would bring its own sizes.
        tuning = replace(tuning, rough=0.0)
    if settings.iterations:
        tuning = replace(tuning, iterations=settings.iterations)
    if settings.tolerance:
        tuning = replace(tuning, tolerance=settings.tolerance)
    if settings.weights == "quaternion":
        tuning = replace(tuning, quaternion=True)
    first, last = tuning.threshold
    return replace(
        tuning, threshold=(first / settings.sensitivity, last / settings.sensitivity), watch=settings.watcher
    )


def _has_settled(residuals: Floats, settings: Settings) -> bool:
    """Whether the solver was not stopped, and its last step was too small to see or within the tolerance."""
    if settings.watcher and settings.watcher.has_stopped:
        return False
    return not len(residuals) or bool(residuals[-1, 1] < (settings.tolerance or _SETTLED))


def _unknown_pixels(missing: Mask, noise: Noise | None) -> Mask:
    """The pixels that are missing, or at present distrusted."""
    return missing | noise.distrusted if noise else missing


def _first_guess(video: Floats, unknown: Mask, luma: KnownLuma | None) -> None:
    """Interpolate the unknown pixels in place, and the colour of those that have kept their brightness."""
    fill_smoothly(video, unknown)
    if luma:
        colourless = unknown | luma.mask
        places = np.flatnonzero(colourless)
        pixels = video.reshape(-1, 3)
        brightness = pixels[places] @ luma.weights
        fill_smoothly(video, colourless)
        luma.restore(pixels, places, brightness)


def _refine_still(
    video: Floats, missing: Mask, tuning: Tuning, noise: Noise | None, luma: KnownLuma | None
) -> Floats:
    """Refine a still picture in place, with any periodic pattern set aside, and return the residuals.

    A video has no need of this, since its other frames supply the pattern.
    """
    unknown = _unknown_pixels(missing, noise)
    pattern = np.stack([periodic_part(frame, mask) for frame, mask in zip(video, unknown, strict=True)])
    if not pattern.any():
        return refine(video, missing, tuning, noise, luma)
    observed = noise.observed if noise else video.copy()
    video -= pattern
    _first_guess(video, unknown, luma)
    noise_without_pattern = Noise(observed - pattern, noise.distrusted) if noise else None
    watch = tuning.watch
    if watch:
        tuning = replace(tuning, watch=lambda residuals, estimate: watch(residuals, estimate + pattern))
    residuals = refine(video, missing, tuning, noise_without_pattern, luma)
    video += pattern
    # Subtracting and adding again is not exact.
    trusted = ~_unknown_pixels(missing, noise)
    if luma:
        trusted &= ~luma.mask
    video[trusted] = observed[trusted]
    return residuals


def _complete_pattern(
    video: Floats, missing: Mask, usual_depth: float, settings: Settings, luma: KnownLuma | None
) -> Completion:
    """Restore, in place, holes that form a pattern all over the picture."""
    rounds = 1 if settings.preset == "fast" else 2
    guess_pattern(video, missing, usual_depth, rounds)
    # Two consecutive frames, so that a pattern which alternates does not pass for a fixed one.
    is_fixed = bool((missing[0] == missing[-2:]).all())
    tuning = for_pattern(settings.preset, len(video), usual_depth, is_fixed)
    residuals = refine(video, missing, _with_user_settings(tuning, settings), None, luma)
    return Completion(None, residuals, converged=_has_settled(residuals, settings))


def _suspect_impulses(video: Floats, missing: Mask, share: float) -> Noise:
    """The observed video and its likely impulses, with `share` of it missing. Blackens the missing pixels."""
    video[missing] = 0
    has_many_neighbours = len(video) >= LEAST_VIDEO_FRAMES and share < _FEW_MISSING
    radius = 1 if has_many_neighbours else 2
    return Noise(video.copy(), lonely_pixels(video, missing, radius))


def _count_deep_pixels(holes: Mask) -> int:
    """The number of pixels so deep in these holes that any fill is only a guess."""
    return sum(int(np.count_nonzero(depth(mask) > DEEP)) for mask in holes if mask.any())


def _stand_still(holes: Mask) -> bool:
    """Whether the holes keep about the same place in all frames."""
    ever_missing = holes.any(axis=0).sum()
    most_in_one_frame = holes.sum(axis=(1, 2)).max()
    return bool(ever_missing <= _FIXED_SPREAD * most_in_one_frame)


def complete(
    video: Floats,
    missing: Mask,
    settings: Settings,
    noisy: bool,
    luma: KnownLuma | None = None,
    brief: bool = False,
    patterns: bool = True,
) -> Completion:
    """Restore the missing pixels of a float32 video in place.

    Args:
        noisy: also find and replace impulse noise among the observed pixels.
        luma: further pixels that have lost only their colour.
        brief: the holes are small and short-lived, as dust is, and need no first guess from the motion.
        patterns: whether holes may be taken for a regular pattern.
    """
    if patterns and not noisy and not brief:
        usual_depth = pattern_depth(missing)
        if usual_depth:
            return _complete_pattern(video, missing, usual_depth, settings, luma)
    frames = len(video)
    is_still = frames < LEAST_VIDEO_FRAMES
    scattered = scattered_share(missing)
    holes = lumps(missing, scattered) if scattered else missing
    noise = _suspect_impulses(video, missing, scattered) if noisy else None
    _first_guess(video, _unknown_pixels(missing, noise), luma)

    radius = 0.0
    guessed = 0
    hidden = holes  # what no frame shows
    revealed = None
    if holes.any() and not brief:
        radius = max(float(depth(mask).max()) for mask in holes if mask.any())
        if frames > 1:
            revealed = reveal(video, holes, rounds=1 if radius <= THIN else 2)
            hidden = revealed.hidden
        if radius > DEEP:
            guessed = _count_deep_pixels(hidden)

    residuals: list[Floats] = [np.zeros((0, 2))]
    if scattered or noise:
        tuning = _with_user_settings(for_scattered(settings.preset, frames, scattered), settings)
        refine_scattered = _refine_still if is_still else refine
        residuals.append(refine_scattered(video, missing, tuning, noise, luma))
    if holes.any():
        if brief:
            tuning = SPECKS[settings.preset]
        else:
            tuning = for_holes(settings.preset, frames, radius, _stand_still(holes))
        tuning = _with_user_settings(tuning, settings)
        luma_left = None if scattered else luma  # The pass for scattered pixels has restored those colours.
        residuals.append(refine(video, holes, tuning, None, luma_left, revealed))
    if 0 < radius <= THIN and not is_still and hidden.any():
        # Where nothing moves, a hole's nearest patches are its own copies, which teach nothing.
        tuning = _with_user_settings(for_hidden(settings.preset), settings)
        residuals.append(refine(video, hidden, tuning))
    history = np.concatenate(residuals)
    return Completion(noise.distrusted if noise else None, history, guessed, _has_settled(history, settings))


def complete_entries(video: Floats, lost: Mask, settings: Settings) -> Completion:
    """Restore, in place, a video whose colours are lost one by one. `lost` has its shape."""
    observed = video.copy()
    guess_entries(video, lost)
    tuning = _with_user_settings(for_scattered(settings.preset, len(video), float(lost.mean())), settings)
    residuals = refine(video, np.all(lost, axis=3), tuning, None, KnownEntries(lost))
    np.copyto(video, observed, where=~lost)
    return Completion(None, residuals, converged=_has_settled(residuals, settings))
