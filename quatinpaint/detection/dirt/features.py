"""The features by which a network tells dirt from grain, and from an object that moves.

They describe a candidate's appearance, the crowd that it is part of, its colour, and what the two nearest
pictures show at its place. Brightness is in levels of 255, and lengths are in searched pixels. Numbers
without a stated reason were chosen by trial; changing any, or the order of the features, calls for a new fit.
"""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.detection.dirt.appearance import (
    BACKGROUND,
    CORE_SHADE,
    CORE_SHARE,
    LOG_CONTRAST,
    ORIENTATION_COS,
    ORIENTATION_SIN,
    appearance_features,
    shifted_residuals,
)
from quatinpaint.detection.dirt.block_matching import WITH_RING, match_errors
from quatinpaint.detection.dirt.candidates import INSIDE, PEAK, RING, SIGN, Candidates
from quatinpaint.detection.dirt.evidence import Evidence, Reel
from quatinpaint.detection.dirt.noise import CELL
from quatinpaint.detection.dirt.tracking import (
    MASS_NEARBY,
    OPPOSITE_SIGN,
    SAME_SIGN,
    TRACK_COST,
    best_tracks,
    count_nearby,
)

_COLOUR_SAMPLES = 4  # pixels of a candidate's inside, and of its ring
_WORTH_TRACKING = 7  # levels of contrast; and the geometric mean of that and the peak score
_CLEAR_SCORE = 4  # deviations, from which a candidate counts as another's neighbour or look-alike
_CROWD_REACH = 36  # pixels of standard definition, within which other candidates are counted
_STRONG_SCORE, _STRONG_CONTRAST = 5, 18  # deviations and levels, from which block matching reaches far
_FAR_REACH = 26  # pixels of standard definition
_NEAR_REACH = 5  # pixels


class ColourFeatures(NamedTuple):
    """Each candidate's chroma. All but `hues` are logarithms of a length in the chroma plane, in levels."""

    unlike_fading: Floats  # the part of the change that grey dirt would not cause
    change: Floats  # from the prediction
    fading: Floats  # the change that grey dirt would cause
    chroma: Floats
    new_hue: Floats  # the chroma that the background's hue does not explain
    own_hue: Floats  # the part of that which the picture's colour cast does not explain either
    hues: Floats  # four columns of signed chroma. Dirt that has a colour is brown or red.


class MotionFeatures(NamedTuple):
    """What the two nearest pictures show at each candidate's place. Objects disturb both, and dirt neither.

    `least` and `most` are over the two. Those from `crowd` to `flow_roughness` are logarithms, except
    `track_cost`.
    """

    crowd: Floats  # two columns: the candidates near it in its own picture, of its sign and of the other
    same_sign_nearby: Floats  # the same in the two pictures together
    opposite_sign_nearby: Floats
    track_cost: Floats  # as `best_tracks` gives them. These and the next two are 0 if it was not tracked.
    mass_nearby: Floats
    match_errors: Floats  # three columns: the least with its ring, the least of its ring, the most with it
    match_reach: Floats
    least_residual: Floats
    most_residual: Floats
    least_unrest: Floats
    most_unrest: Floats
    least_wide_unrest: Floats
    most_wide_unrest: Floats
    least_object_speed: Floats
    most_object_speed: Floats
    summed_velocity: Floats  # the size of the sum of the scene's velocities, as each of the two gives it
    flow_roughness: Floats
    is_one_sided: Floats  # 1 if both pictures are earlier, or both later
    is_blended: Floats  # 1 if adjacent frames share their dirt
    margin: Floats  # from where the flow leads to the picture's edge, from -0.5 to 1


@dataclass(frozen=True)
class CandidateFeatures:
    """The features of one picture's candidates. Every array has a row for each candidate."""

    appearance: Floats  # the columns of `appearance_features`, without the orientation
    noise: Floats  # the logarithm of the residual's deviation around it
    unrest: Floats  # the logarithm of the residual's mean size around it
    alignment: Floats  # as `_alignment_features` gives it
    colour: ColourFeatures
    motion: MotionFeatures

    @property
    def contrast(self) -> Floats:
        """The levels by which each candidate differs from its prediction."""
        return np.asarray(np.exp(self.appearance[:, LOG_CONTRAST]))

    @property
    def is_solid(self) -> Mask:
        """Whether each candidate has a core of one shade."""
        return self.appearance[:, CORE_SHARE] > 0

    @property
    def core_shade(self) -> Floats:
        """The brightness of each candidate's core, from 0 to 1; 0.5 if it has none."""
        return self.appearance[:, CORE_SHADE]

    @property
    def was_tracked(self) -> Mask:
        """Whether each candidate was strong enough to be looked for in the nearest pictures."""
        return self.motion.match_reach > 0

    def network_input(self) -> Floats:
        """Return all the features as one table, in the order in which the network was fitted."""
        return np.column_stack(
            [self.appearance, self.noise, self.unrest, self.alignment, *self.colour, *self.motion]
        )


@dataclass(frozen=True)
class _NeighbourView:
    """What one neighbouring picture shows where the flow takes each candidate."""

    step: Floats  # the flow, as (x, y)
    flow_roughness: Floats  # its difference from the flow around
    residual: Floats  # the size of that picture's own residual there
    unrest: Floats  # the same over a wider area
    wide_unrest: Floats  # and over a wider one still
    object_speed: Floats  # the fastest motion against the camera close by, in pixels of standard definition
    margin: Floats  # pixels to the picture's edge
    match_errors: Floats  # of the tracked candidates alone
    candidates: Floats  # the summaries of that picture's clear candidates


def _log(values: Array, floor: float = 0.2) -> Floats:
    """Return logarithms that are finite at zero and below."""
    return np.asarray(np.log(np.maximum(values, 0) + floor))


def _at(image: Array, places: Array) -> Array:
    """Return the values of an image at (x, y) places, which are rounded down and kept inside it."""
    xs = np.clip(places[:, 0], 0, image.shape[1] - 1).astype(np.int64)
    ys = np.clip(places[:, 1], 0, image.shape[0] - 1).astype(np.int64)
    return np.asarray(image[ys, xs])


def _clear_ones(candidates: Candidates) -> Floats:
    """Return the summaries of the candidates that stand well out from the noise."""
    return candidates.summary[candidates.summary[:, PEAK] > _CLEAR_SCORE]


def _alignment_features(candidates: Candidates, orientations: Array) -> Floats:
    """Return four columns that say how each candidate lines up with the rest, as falling rain does.

    `orientations` are complex: the elongation, at twice the angle of the long axis.
    """
    signs = candidates.summary[:, SIGN]
    votes = np.minimum(candidates.summary[:, PEAK] / 8, 1) ** 2
    votes /= votes.sum() + 10
    common = orientations @ votes
    elongation = np.abs(orientations)
    shared_direction = (orientations * np.conj(common)).real
    shared_sign = signs * (signs @ votes)
    common_elongation = np.full(len(orientations), np.abs(common))
    return np.column_stack([elongation, shared_direction, shared_sign, common_elongation])


def _log_length(chroma: Floats) -> Floats:
    """Return the logarithm of the length of each column of `(2, candidates)` chroma."""
    return _log(np.hypot(*chroma), 0.5)


def _colour_features(
    reel: Reel, t: int, evidence: Evidence, contrast: Floats, background: Floats
) -> ColourFeatures:
    """Measure each candidate's chroma, given its contrast and the brightness predicted behind it.

    Dirt is grey, so it fades the colour behind it by its opacity, and adds none.
    """
    candidates = evidence.candidates
    signs = candidates.summary[:, SIGN]
    # Sample the half of the inside that is nearest the seed, and the whole ring.
    starts = candidates.bounds[:, [INSIDE, RING]]
    sizes = np.diff(candidates.bounds)[:, [INSIDE, RING]] * (0.5, 1)
    steps = np.arange(_COLOUR_SAMPLES) / _COLOUR_SAMPLES
    positions = np.minimum(starts[..., None] + sizes[..., None] * steps, len(candidates.ys) - 1)
    listed = positions.astype(np.int64).ravel()
    sampled = reel.chroma(t, evidence, candidates.ys[listed], candidates.xs[listed])
    predicted, residuals = sampled.reshape(2, 2, -1, 2, _COLOUR_SAMPLES).mean(axis=4)
    expected = predicted[..., 0]
    residual = residuals[..., 0]
    flicker = residuals[..., 1]  # The ring shows how the colour has changed without any dirt.

    headroom = np.abs(127.5 * (1 + signs) - background) + 2
    fading = np.minimum(contrast / headroom, 1) * expected
    # On toned film, bright dirt deepens the colour instead. Neither way changes the hue.
    seen = expected + residual - flicker
    most_gain = np.maximum((background + signs * contrast) / (background + 2), 1)
    gain = np.clip((seen * expected).sum(axis=0) / (np.square(expected).sum(axis=0) + 1), 0, most_gain)
    new_hue = seen - gain * expected
    # A scanner's cast colours the dirt too, but then it colours the whole picture.
    cast = expected.mean(axis=1, keepdims=True)
    own_hue = new_hue - cast * np.clip(cast.T @ new_hue / (cast.T @ cast + 1), 0, 2)
    return ColourFeatures(
        unlike_fading=_log_length(residual - flicker + fading),
        change=_log_length(residual - flicker),
        fading=_log_length(fading),
        chroma=_log_length(expected + residual),
        new_hue=_log_length(new_hue),
        own_hue=_log_length(own_hue),
        hues=np.arcsinh(np.vstack([seen - cast, own_hue]).T / 6),
    )


def _view_in_neighbour(
    reel: Reel, t: int, evidence: Evidence, k: int, tracked: Mask, reaches: Array
) -> _NeighbourView:
    """Look at each candidate's place in picture t's neighbour k, and block-match the `tracked` ones."""
    candidates = evidence.candidates
    ys, xs = candidates.ys, candidates.xs
    centres = candidates.centres
    s = evidence.prediction.neighbours[k]
    flow = reel.motion.flow(t, s)
    other = reel.evidence(s) or evidence
    on_grid = centres / reel.flow_step
    grid_step = _at(flow, on_grid)
    step = grid_step * reel.flow_step
    shift = np.rint(step).astype(np.int64)
    ends = centres + step
    errors = match_errors(
        evidence.brightness, evidence.prediction.warped[k], reel.brightness(s),
        ys, xs, candidates.bounds[tracked], shift[tracked], reaches,
    )  # fmt: skip
    # Near an object that moves against the camera, a candidate is more likely a part of it.
    camera = np.median(flow[::8, ::8], axis=(0, 1))
    speeds = np.abs(flow - camera) @ np.ones(2, np.float32)
    return _NeighbourView(
        step=step,
        flow_roughness=np.abs(grid_step - _at(cv2.blur(flow, (11, 11)), on_grid)).sum(axis=1),
        residual=shifted_residuals(other.prediction.residual, ys, xs, candidates.bounds, shift),
        unrest=_at(other.prediction.unrest, ends / CELL),
        wide_unrest=_at(cv2.blur(other.prediction.unrest, (11, 11)), ends / CELL),
        object_speed=_at(cv2.dilate(speeds, np.ones((9, 9))), on_grid) * reel.flow_step[0] / reel.scale,
        margin=np.minimum(ends, (reel.width, reel.height) - ends).min(axis=1),
        match_errors=errors,
        candidates=_clear_ones(other.candidates),
    )


def _for_all(values: Array, tracked: Mask) -> Floats:
    """Spread rows that describe the `tracked` candidates over all of them, with 0 for the rest."""
    spread = np.zeros((len(tracked), *values.shape[1:]), np.float32)
    spread[tracked] = values
    return spread


def _motion_features(reel: Reel, t: int, evidence: Evidence, contrast: Floats) -> MotionFeatures:
    """Measure what the two pictures nearest to t show at each candidate's place, and close by."""
    summary = evidence.candidates.summary
    scale = reel.scale
    tracked = (contrast > _WORTH_TRACKING) & (summary[:, PEAK] * contrast > _WORTH_TRACKING**2)
    is_strong = (summary[:, PEAK] > _STRONG_SCORE) & (contrast > _STRONG_CONTRAST)
    reaches = np.where(is_strong, round(_FAR_REACH * scale), _NEAR_REACH)[tracked]
    first = _view_in_neighbour(reel, t, evidence, 0, tracked, reaches)
    second = _view_in_neighbour(reel, t, evidence, 1, tracked, reaches)
    first_lag, second_lag = (s - t for s in evidence.prediction.neighbours[:2])

    steps = np.stack([first.step, second.step])[:, tracked]
    ratio = second_lag / first_lag
    tracks = best_tracks(summary[tracked], first.candidates, second.candidates, steps, ratio, scale)
    least_errors = np.minimum(first.match_errors, second.match_errors)
    most_errors = np.maximum(first.match_errors, second.match_errors)
    errors = np.column_stack([_log(least_errors), _log(most_errors[:, WITH_RING])])

    reach = _CROWD_REACH * scale
    nearby = _log(
        count_nearby(summary, first.candidates, reach) + count_nearby(summary, second.candidates, reach)
    )
    summed_velocity = np.linalg.norm(first.step / first_lag + second.step / second_lag, axis=1)
    return MotionFeatures(
        crowd=_log(count_nearby(summary, _clear_ones(evidence.candidates), reach)),
        same_sign_nearby=nearby[:, SAME_SIGN],
        opposite_sign_nearby=nearby[:, OPPOSITE_SIGN],
        track_cost=_for_all(tracks[:, TRACK_COST], tracked),
        mass_nearby=_for_all(tracks[:, MASS_NEARBY], tracked),
        match_errors=_for_all(errors, tracked),
        match_reach=_for_all(np.log(reaches), tracked),
        least_residual=_log(np.minimum(first.residual, second.residual)),
        most_residual=_log(np.maximum(first.residual, second.residual)),
        least_unrest=_log(np.minimum(first.unrest, second.unrest)),
        most_unrest=_log(np.maximum(first.unrest, second.unrest)),
        least_wide_unrest=_log(np.minimum(first.wide_unrest, second.wide_unrest)),
        most_wide_unrest=_log(np.maximum(first.wide_unrest, second.wide_unrest)),
        least_object_speed=_log(np.minimum(first.object_speed, second.object_speed)),
        most_object_speed=_log(np.maximum(first.object_speed, second.object_speed)),
        summed_velocity=_log(summed_velocity / scale),
        flow_roughness=_log(first.flow_roughness + second.flow_roughness, 0.02),
        is_one_sided=np.full(len(summary), float(first_lag * second_lag > 0)),
        is_blended=np.full(len(summary), float(reel.motion.gap > 1)),
        margin=np.clip(np.minimum(first.margin, second.margin), -4, 8) / 8,
    )


def describe(reel: Reel, t: int, evidence: Evidence) -> CandidateFeatures:
    """Measure the features of picture t's candidates. None changes if the video is mirrored or reversed."""
    prediction = evidence.prediction
    candidates = evidence.candidates
    appearance = appearance_features(
        evidence.brightness, prediction.expected, prediction.residual, prediction.doubt, prediction.warped,
        candidates.ys, candidates.xs, candidates.bounds, candidates.summary,
    )  # fmt: skip
    contrast = np.exp(appearance[:, LOG_CONTRAST])
    orientations = appearance[:, ORIENTATION_COS] + 1j * appearance[:, ORIENTATION_SIN]
    cells = candidates.centres / CELL
    return CandidateFeatures(
        appearance=appearance[:, :ORIENTATION_COS],
        noise=_log(_at(prediction.noise, cells), 0.05),
        unrest=_log(_at(prediction.unrest, cells), 0.05),
        alignment=_alignment_features(candidates, orientations),
        colour=_colour_features(reel, t, evidence, contrast, 255 * appearance[:, BACKGROUND]),
        motion=_motion_features(reel, t, evidence, contrast),
    )
