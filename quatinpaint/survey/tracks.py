"""Following a thing through the job's frames, and learning how to take it off."""

from typing import Any

import cv2
import numpy as np

from quatinpaint.core.arrays import Array
from quatinpaint.core.clip import Decoded
from quatinpaint.core.morphology import grow
from quatinpaint.core.sequences import evenly_spaced
from quatinpaint.detection.overlays.learning import learn_overlay
from quatinpaint.detection.overlays.logo import Logo, as_hole
from quatinpaint.detection.overlays.places import Overlay, Place, levels_moved
from quatinpaint.detection.overlays.tracking import learn_tracker
from quatinpaint.survey.video import Video

_TRACKER_SAMPLES = 12  # frames near the key frame, and as many from the whole job
_NEAR = 50  # frames each way
_LOGO_SAMPLES, _SAMPLE_PIXELS = 48, 6e6  # the most frames; the most pixels held for a box
_LAG = 3  # frames; long enough for the scene behind it to change


def _shifts(video: Video, count: int, place: Place) -> Array:
    """The thing's shift from its place in each of the job's frames, as x + iy. NaN where it is absent."""
    assert place.key_frame is not None
    key = video.whole_file(False).alone(place.key_frame).grey()
    at = place.key_frame - video.first
    near = range(max(at - _NEAR, 0), min(at + _NEAR, count))
    sampled = sorted({*evenly_spaced(near, _TRACKER_SAMPLES), *evenly_spaced(range(count), _TRACKER_SAMPLES)})
    left, top, width, height = cv2.boundingRect(place.mask.view(np.uint8))
    clip = video.frames()
    tracker = learn_tracker(key, (left, top, width, height), [clip.alone(t).grey() for t in sampled])
    clip = video.frames()
    corners = (tracker.find(clip.alone(t).grey()) for t in range(count))
    return np.array(
        [complex(*corner) - complex(left, top) if corner else np.nan for corner in corners], complex
    )


def _logo(clip: Decoded[Any], place: Place, shifts: Array) -> Logo:
    """What the thing does to its box, in the frames that show it. If that is unclear, it hides it all."""
    shown = np.flatnonzero(np.isfinite(shifts))
    allowed = np.ascontiguousarray(place.mask[place.area])
    most = int(np.clip(_SAMPLE_PIXELS / allowed.size, 8, _LOGO_SAMPLES))
    chosen = np.array(evenly_spaced(range(len(shown)), most))
    # Each sample, with one shortly before and one shortly after. At an end, the other side stands in.
    earlier = np.where(chosen >= _LAG, chosen - _LAG, chosen + _LAG)
    later = np.where(chosen + _LAG < len(shown), chosen + _LAG, chosen - _LAG)
    frames = shown[np.clip([chosen, earlier, later], 0, len(shown) - 1).T]
    crops = {t: levels_moved(clip.alone(t).rgb, place, shifts[t]) for t in np.unique(frames).tolist()}
    taken = np.array([[crops[t] for t in row] for row in frames])
    logo = learn_overlay(taken[:, 0], taken[:, 1:], allowed, is_drawn=False, may_be_text=False)
    if not isinstance(logo, Logo):
        return as_hole(taken[:, 0], allowed)
    # It is followed to whole pixels, so its rim may lie one further out.
    return logo if logo.is_translucent else as_hole(taken[:, 0], grow(logo.covered, 1))


def learn_track(video: Video, count: int, place: Place) -> Overlay:
    """The path and the model of the thing that lies at a place in its key frame."""
    shifts = _shifts(video, count, place)
    return Overlay(
        place, _logo(video.frames(), place, shifts) if np.isfinite(shifts).any() else None, shifts=shifts
    )
