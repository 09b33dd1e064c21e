"""Learning logos and text from samples of the whole video."""

from typing import Any

import numpy as np

from quatinpaint.core.arrays import shrunk, to_bytes
from quatinpaint.core.clip import Decoded
from quatinpaint.core.sequences import evenly_spaced
from quatinpaint.detection.overlays.learning import learn_overlay
from quatinpaint.detection.overlays.outline import scene_moves
from quatinpaint.detection.overlays.places import Overlay, Place, levels_in
from quatinpaint.detection.overlays.search import logo_boxes
from quatinpaint.planning.places import is_auto
from quatinpaint.planning.work import Work
from quatinpaint.survey.tracks import learn_track
from quatinpaint.survey.video import Video

_SAMPLES, _SAMPLE_PIXELS = 64, 6e6  # the most frames; the most pixels held for a box
_SEARCHED_HEIGHT = 400
_LAG = 3  # frames; long enough for a scene to move, and short enough for a subtitle to stay


def _found_places(clip: Decoded[Any], count: int, height: int, width: int) -> list[Place]:
    """The fixed logos that can be told from the scene."""
    by, places = max(round(height / _SEARCHED_HEIGHT), 1), []
    size = max(width // by, 1), height // by
    samples = [
        shrunk(to_bytes(clip.alone(t).rgb(None)), size) for t in range(0, count, -(-count // _SAMPLES))
    ]
    for left, top, across, down in logo_boxes(np.array(samples)):
        mask = np.zeros((height, width), np.bool_)
        mask[top * by : (top + down) * by, left * by : (left + across) * by] = True
        places.append(Place("auto", mask))
    return places


def _frames_around(t: int, count: int) -> tuple[int, int, int]:
    """Frame t, one shortly before it and one shortly after. At an end, the other side stands in."""
    earlier, later = max(t - _LAG, 0), min(t + _LAG, count - 1)
    if t - earlier < later - t:
        return t, later, later
    if t - earlier > later - t:
        return t, earlier, earlier
    return t, earlier, later


def _learned(clip: Decoded[Any], count: int, place: Place, origin: int) -> Overlay:
    """What lies at a fixed place. `origin` is the job's first frame in the input."""
    stop = count if place.last is None else min(place.last + 1 - origin, count)
    shown = range(max(place.first - origin, 0), stop)
    most = int(np.clip(_SAMPLE_PIXELS / place.mask[place.area].size, 8, _SAMPLES))
    crops = []
    for t in evenly_spaced(shown, most):
        clip.forget_before(max(t - _LAG, 0))
        crops.append([levels_in(clip[s].rgb, place.area) for s in _frames_around(t, count)])
    if not crops:
        return Overlay(place, None)
    taken, allowed = np.array(crops), np.ascontiguousarray(place.mask[place.area])
    may_be_text = place.name != "auto"
    model = learn_overlay(taken[:, 0], taken[:, 1:], allowed, place.is_drawn, may_be_text)
    is_doubtful = model is not None and not (place.is_drawn or scene_moves(taken[:, 0], allowed))
    return Overlay(place, model, is_doubtful=is_doubtful)


def learn_overlays(video: Video, count: int, work: Work) -> tuple[Overlay, ...]:
    """A model for each place that the user gave or that is found, from the job's first `count` frames."""
    footage, places, clip = work.footage, list(work.places), video.frames()
    if any(map(is_auto, work.request.places.overlay)):
        found = _found_places(clip, count, footage.height, footage.width)
        places += [each for each in found if not any((each.mask & own.mask).any() for own in work.places)]
    origin = work.request.reading.start
    return tuple(
        _learned(clip, count, place, origin) if place.key_frame is None else learn_track(video, count, place)
        for place in places
    )
