"""The camera's path, and the film's weave in the gate.

A similarity is a pair of complex numbers (a, b) that takes z to az + b, about the picture's centre.
"""

import functools
from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Array, Floats, Mask
from quatinpaint.detection.framing.fixed import FEWEST_SAMPLES
from quatinpaint.detection.framing.gate import Gate
from quatinpaint.motion.camera import follow, homography, similarity, trackable
from quatinpaint.motion.shake import LOCK_FRAMES, correction, locked, reach_of
from quatinpaint.planning.stage_options import Stabilize
from quatinpaint.planning.work import Work
from quatinpaint.survey.framing import Framing, fixed_within
from quatinpaint.survey.records import Masks, Record, Shots
from quatinpaint.survey.segments import Segment, united
from quatinpaint.survey.survey import Survey

NO_MOVE = np.array([1, 0], complex)
_FIXED_SAMPLES = 8  # frames of each shot in a segment


@dataclass(frozen=True)
class Weave(Record):
    """Where the film lies in the gate."""

    offset: Array  # from its locked place, as x + iy in pixels


@dataclass(frozen=True)
class Camera(Record):
    """How the scene has moved since the picture before. NaN at a cut, or where no motion prevails."""

    homography: Array  # from this frame to the one before; only where holes are to be filled
    shake: Array  # (frames, 2, 2): a similarity for each field with which a picture starts


@dataclass(frozen=True)
class FixedInShot(Masks):
    """What keeps its place in the frame in some shots only, as a camcorder's date does."""


def weave_in(segment: Segment, gate: Gate | None) -> Array:
    """The film's offset in each of the segment's own frames, as x + iy."""
    offsets = [
        gate.film_offset(segment.sight.grey(t)) if gate and gate.weaves else (0, 0) for t in segment.own
    ]
    return np.asarray(np.array(offsets) @ [1, 1j])


def observe_weave(segment: Segment) -> list[Record]:
    """Measure where the film lies in the gate."""
    return [Weave(weave_in(segment, segment.framing.weaving_gate))]


def _fixed_in_shots(segment: Segment) -> dict[range, Mask]:
    """For each of the segment's shots in which something is fixed, its mask."""
    found = {}
    for shot in segment.shots():
        first = shot.start
        if shot == segment.own and not segment.starts_shot(first):  # A short last segment borrows frames.
            first = min(max(shot.stop - 3 * _FIXED_SAMPLES, segment.seen.start), first)
        taken = np.unique(np.linspace(first, shot[-1], _FIXED_SAMPLES).round().astype(int)).tolist()
        if len(taken) >= FEWEST_SAMPLES:
            fixed = fixed_within(list(map(segment.sight.grey, taken)), segment.framing.picture)
            if fixed is not None:
                found[shot] = fixed
    return found


def observe_camera(segment: Segment) -> list[Record]:
    """Track the scene from each picture to the next, past whatever is damaged, overlaid or fixed."""
    work, count = segment.work, len(segment.own)
    stabilizes = work.request.asks_for(Stabilize)
    homographies = np.full((count, 3, 3), np.nan, np.float32)
    homographies[~segment.records[Shots].cut] = np.eye(3)  # for the frames in which no picture starts
    shakes = np.tile(NO_MOVE.astype(np.complex64), (count, 2, 1))
    rows, columns = area = segment.framing.picture
    size = columns.stop - columns.start, rows.stop - rows.start
    corner = columns.start, rows.start
    fixed = _fixed_in_shots(segment) if stabilizes else {}

    @functools.lru_cache(maxsize=2)  # a picture and the one before
    def small(n: int, shot: range | None) -> tuple[Array, Array]:
        t = segment.frame_of(n)
        overlays = [place.mask for place in work.places if place.holds(segment[t].index)]
        ignored = united([segment.sight.ignored(t), fixed[shot] if shot else None, *overlays])
        return trackable(
            segment.picture(n, segment.sight.grey)[area], None if ignored is None else ignored[area]
        )

    for step in segment.steps():
        n = step.picture
        shot = next((frames for frames in fixed if segment.frame_of(n) in frames), None)
        tracks = follow(small(n - 1, shot), small(n, shot), size[0]) if step.follows else None
        moved = shake = None
        if tracks and work.recipe.marked:
            moved = homography(tracks[0] + corner, tracks[1] + corner, tracks[2])
        if tracks and stabilizes:
            shake = similarity(*tracks, size)
        homographies[step.row] = np.nan if moved is None else moved
        shakes[step.row, step.field] = np.nan if shake is None else shake
    masks = [record for shot, mask in fixed.items() for record in FixedInShot.of(shot, mask)]
    return [Camera(homographies, shakes), *masks]


def follows_weave(work: Work, framing: Framing) -> bool:
    """Whether pictures are moved so that the film stands still in its gate."""
    return bool(framing.weaving_gate and (work.request.crop == "auto" or work.request.asks_for(Stabilize)))


def shake_steps(survey: Survey, pictures: range) -> Array:
    """Each picture's similarity to the one before, once the film is locked in the gate."""
    starts = survey.timeline.starts[pictures.start : pictures.stop]
    fields = survey[Camera].shake.reshape(-1, 2)[starts[0] + 1 : starts[-1] + 1].astype(complex)
    # The segments that measured the steps may have started a picture at another field. Small steps add.
    sums = np.add.reduceat(fields - NO_MOVE, starts[:-1] - starts[0]) if len(starts) > 1 else fields
    steps = np.vstack([(0, 0), sums]) + NO_MOVE
    weave = survey[Weave].offset[starts // 2]
    steps[1:, 1] += steps[1:, 0] * weave[1:] - weave[:-1]
    return np.where(np.isfinite(steps), steps, NO_MOVE)


def steadying_move(survey: Survey, options: Stabilize, n: int) -> Array:
    """The similarity from the steadied picture to picture n, as it lies once the film is locked."""
    if not options.stabilize:
        return NO_MOVE
    timeline = survey.timeline
    columns = survey.framing.picture[1]
    radius = (columns.stop - columns.start) / 2
    strength = options.stabilize_strength
    if isinstance(strength, str):  # The camera is held still.
        shot = timeline.shot_at(n)
        so_far = shot[: max(n + 1 - shot.start, LOCK_FRAMES)]
        return locked(shake_steps(survey, so_far), n - shot.start, radius)
    if timeline.is_field[n]:  # Fields come twice as fast as frames.
        strength *= 2
    near = timeline.near(n, reach_of(strength))
    return correction(shake_steps(survey, near), n - near.start, strength, radius)


def as_matrix(move: Array, framing: Framing, weave: complex) -> Floats:
    """A similarity about the picture's centre as a 2×3 affine map, for film that lies `weave` off."""
    rows, columns = framing.picture
    centre = complex(columns.start + columns.stop - 1, rows.start + rows.stop - 1) / 2
    turn = complex(move[0])
    shift = move[1] + centre * (1 - move[0]) + weave
    return np.array([[turn.real, -turn.imag, shift.real], [turn.imag, turn.real, shift.imag]])


def stored_from_steadied(survey: Survey, work: Work, n: int) -> Floats:
    """The affine map by which the output reads picture n."""
    t = int(survey.timeline.first_frames[n])
    weave = survey[Weave].offset[t] if follows_weave(work, survey.framing) else 0
    return as_matrix(steadying_move(survey, work.options_at(t, Stabilize), n), survey.framing, weave)


def camera_places(survey: Survey) -> tuple[Array, Floats]:
    """For each frame, the first to which the camera can be followed back, and the homography to that."""
    steps = survey[Camera].homography
    origins = np.arange(survey.count)
    places = np.tile(np.eye(3), (survey.count, 1, 1))
    for t in np.flatnonzero(np.isfinite(steps[:, 0, 0])):
        place = places[t - 1] @ steps[t]
        origins[t] = origins[t - 1]
        places[t] = place / place[2, 2]
    return origins, places
