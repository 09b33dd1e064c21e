"""The camera's path, and the film's in the gate. A similarity (a, b) is z → az + b, about the centre."""

import functools

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.detection.framing.gate import Gate
from quatinpaint.motion.camera import follow, homography, similarity, trackable
from quatinpaint.motion.shake import LOCK_FRAMES, correction, locked, reach_of
from quatinpaint.planning.work import Work
from quatinpaint.survey.framing import fixed_in_shots
from quatinpaint.survey.segments import Segment
from quatinpaint.survey.tables import Survey, Tables, listing


def slips_in(segment: Segment, gate: Gate | None) -> Array:
    """Where the film lies in the gate, as x + iy."""
    slips = [gate.slip(segment.sight.grey(t)) if gate and gate.outlines else (0, 0) for t in segment.own]
    return np.asarray(np.array(slips) @ [1, 1j])


def observe_slip(segment: Segment) -> Tables:
    return {"slip": slips_in(segment, segment.work.gate)}


def observe_camera(segment: Segment) -> Tables:
    """At each picture's first field, its similarity to the picture before; and each frame's homography.

    NaN at a cut, or where no motion prevails.
    """
    work, count, stabilizes = (
        segment.work,
        len(segment.own),
        any(r.polishing.stabilize for r in segment.work.request.each),
    )
    steps, shakes = (
        np.full((count, 3, 3), np.nan, np.float32),
        np.tile(np.array([1, 0], np.complex64), (count, 2, 1)),
    )
    rows, columns = area = work.picture_area
    size, corner = (columns.stop - columns.start, rows.stop - rows.start), (columns.start, rows.start)
    fixed = fixed_in_shots(segment) if stabilizes else []

    @functools.lru_cache(maxsize=2)
    def small(n: int, shot: int | None) -> tuple[Array, Array]:
        t = segment.frame_of(n)
        masks: list[Mask | None] = [segment.sight.ignored(t), None if shot is None else fixed[shot][1]]
        masks += [place.mask for place in work.places if place.holds(segment[t].index)]
        known = [mask[area] for mask in masks if mask is not None]
        return trackable(
            segment.picture(n, segment.sight.grey)[area], np.logical_or.reduce(known) if known else None
        )

    steps[~segment.tables["cut"]] = np.eye(3)  # for the frames in which no picture starts
    for place, n, follows in segment.steps():
        shot = next((k for k, (frames, _) in enumerate(fixed) if segment.frame_of(n) in frames), None)
        tracks = follow(small(n - 1, shot), small(n, shot), size[0]) if follows else None
        step = (
            homography(tracks[0] + corner, tracks[1] + corner, tracks[2])
            if tracks and work.recipe.marked
            else None
        )
        shake = similarity(*tracks, size) if tracks and stabilizes else None
        steps[place[0]], shakes[place] = np.nan if step is None else step, np.nan if shake is None else shake
    return {"camera": steps, "shake": shakes} | listing("fixed", fixed)


def shake_steps(survey: Survey, pictures: range) -> Array:
    """Each picture's similarity to the one before, once the film is locked in the gate."""
    starts = survey.timeline.starts[pictures.start : pictures.stop]
    fields = survey["shake"].reshape(-1, 2)[starts[0] + 1 : starts[-1] + 1].astype(complex)
    # The segments that measured the steps may have started a picture at another field. Small steps add.
    sums = np.add.reduceat(fields - (1, 0), starts[:-1] - starts[0]) if len(starts) > 1 else fields
    steps, slips = np.add(np.vstack([(0, 0), sums]), (1, 0)), survey["slip"][starts // 2]
    steps[1:, 1] += steps[1:, 0] * slips[1:] - slips[:-1]
    return np.where(np.isfinite(steps), steps, (1, 0))


def steadying_move(survey: Survey, work: Work, n: int) -> Array:
    """From the steadied picture to picture n as it is locked."""
    timeline, columns = survey.timeline, work.picture_area[1]
    polishing, radius = (
        work.request_at(int(timeline.first_frames[n])).polishing,
        (columns.stop - columns.start) / 2,
    )
    if not polishing.stabilize:
        return np.array([1, 0], complex)
    if isinstance(strength := polishing.stabilize_strength, str):
        shot = timeline.shot_at(n)
        return locked(
            shake_steps(survey, shot[: max(n + 1 - shot.start, LOCK_FRAMES)]), n - shot.start, radius
        )
    strength *= 1 + bool(timeline.is_field[n])  # Fields come twice as fast as frames.
    near = timeline.near(n, reach_of(strength))
    return correction(shake_steps(survey, near), n - near.start, strength, radius)


def as_matrix(move: Array, work: Work, slip: complex) -> Floats:
    """A similarity about the picture's centre as an affine map, on to a frame whose film has slipped."""
    rows, columns = work.picture_area
    centre = complex(columns.start + columns.stop - 1, rows.start + rows.stop - 1) / 2
    a, b = complex(move[0]), move[1] + centre * (1 - move[0]) + slip
    return np.array([[a.real, -a.imag, b.real], [a.imag, a.real, b.imag]])


def stored_from_steadied(survey: Survey, work: Work, n: int) -> Floats:
    """The affine map by which the output reads picture n."""
    slip = (
        survey["slip"][survey.timeline.first_frames[n]] if "slip" in survey.tables and work.locks_film else 0
    )
    return as_matrix(steadying_move(survey, work, n), work, slip)


def camera_places(survey: Survey) -> tuple[Array, Floats]:
    """For each frame, the first to which the camera can be followed back, and the homography to that."""
    origins, places = np.arange(survey.count), np.tile(np.eye(3), (survey.count, 1, 1))
    for t in np.flatnonzero(np.isfinite(survey["camera"][:, 0, 0])):
        place = places[t - 1] @ survey["camera"][t]
        origins[t], places[t] = origins[t - 1], place / place[2, 2]
    return origins, places
