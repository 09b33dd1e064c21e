"""Running the stages on an array."""

from collections.abc import Callable, Iterator
from contextlib import closing
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from quatinpaint.arrays.checks import as_mask, in_type, unit_values
from quatinpaint.core.arrays import Array, Mask
from quatinpaint.core.errors import OptionError
from quatinpaint.core.frame import Frame, part_of
from quatinpaint.core.morphology import pack
from quatinpaint.core.planes import woven
from quatinpaint.detection.overlays.places import Place
from quatinpaint.engines.executors import Engine
from quatinpaint.engines.machine import one_thread_each
from quatinpaint.engines.ordered import in_order
from quatinpaint.job.listener import Listener
from quatinpaint.planning.masks import Region
from quatinpaint.planning.places import given_crop
from quatinpaint.planning.request import Request
from quatinpaint.planning.work import SCATTERED, Footage, plan_work
from quatinpaint.solvers.blocks.work import GUESS_WARNING
from quatinpaint.stages.chain import Chain, Shown, observers_for
from quatinpaint.stages.stage import Context
from quatinpaint.survey.records import Shots
from quatinpaint.survey.reel import survey_video
from quatinpaint.survey.timing import retiming_warnings, schedule_of
from quatinpaint.survey.video import Video
from quatinpaint.timing.schedule import FrameTimes

_ROUNDING = 1e-6  # of a unit-range value, on its way through float32 planes
_FLOAT_PIXEL_BYTES = 18  # that a frame holds for each pixel, if it is not of 8 or 16 bits
_RATE = 30  # an array has none, and any will do

OverlayPlace = Array | tuple[int, int, int, int] | str | None


def _places(overlay: OverlayPlace, height: int, width: int) -> list[Place]:
    """The place of an overlay that is given as a mask or a box."""
    if overlay is None or (isinstance(overlay, str) and overlay.lower() == "auto"):
        return []
    if np.ndim(overlay) == 2:
        mask = np.ascontiguousarray(as_mask(np.asarray(overlay), (height, width), damage=False))
    else:
        mask = np.zeros((height, width), np.bool_)
        box = overlay if isinstance(overlay, str) else ",".join(map(str, overlay))
        Region.parse(box, "overlay").draw(mask, 0)
    if not mask.any():
        raise OptionError(f"the overlay marks no pixel of the {width}x{height} picture: move it inside")
    return [Place("array", mask, is_drawn=np.ndim(overlay) == 2)]


def _is_native(frames: Array) -> bool:
    """Whether the stages take frames of this type as they are."""
    return frames.dtype in (np.uint8, np.uint16)


def _footage(frames: Array, masks: Mask, is_marked: bool, request: Request) -> Footage:
    """What the planning needs to know of an array."""
    count, height, width, _ = frames.shape
    field_order = request.reading.field_order
    return Footage(
        height,
        width,
        count,
        0,
        5 * frames.itemsize if _is_native(frames) else _FLOAT_PIXEL_BYTES,
        is_marked,
        fields=field_order in ("tff", "bff") or (request.timing.deinterlace and not field_order),
        top_first={"tff": True, "bff": False}.get(field_order or ""),
        is_scattered=bool(masks[0].mean() > SCATTERED),
    )


def _in_own_type(shown: Shown, frames: Array, masks: Mask) -> Array:
    """A frame of the result in the input's type. Pixels that did not change keep every bit."""
    rgb, top = shown.rgb().copy(), shown.rows[0]
    data_rows = max(top.data_rows - shown.area[0].start, 0)
    rgb[:data_rows] = top.rgb(shown.area)[:data_rows]
    if _is_native(frames):
        return rgb

    def of_both_fields(image: Callable[[Frame[Any]], Array]) -> Array:
        even, odd = map(image, shown.rows)
        return np.asarray(woven((even,), (odd,))[0][shown.area], even.dtype)

    is_same = np.abs(rgb - of_both_fields(lambda frame: frame.original(None))) < _ROUNDING
    is_same &= ~of_both_fields(lambda frame: masks[frame.index])[..., None]
    return np.where(is_same, of_both_fields(lambda frame: frames[frame.index]), in_type(rgb, frames.dtype))


def restore_frames(
    frames: Array,
    mask: Array | None,
    request: Request,
    listener: Listener,
    overlay: OverlayPlace = None,
    protect: Array | None = None,
) -> Array:
    """A repaired copy of `(frames, height, width, 3)` RGB. The arguments are as for `restore`."""
    count, height, width, _ = frames.shape
    masks = as_mask(mask, frames.shape[:-1])
    kept = None if protect is None else as_mask(protect, frames.shape[:-1], damage=False)
    work = plan_work(
        _footage(frames, masks, mask is not None, request),
        request,
        places=_places(overlay, height, width),
        crop=given_crop(request.crop, height, width),
    )

    def frame(t: int) -> Frame[None]:
        rgb = frames[t] if _is_native(frames) else unit_values(frames[t], masks[t]).astype(np.float32)
        return Frame(t, partial(part_of, rgb), pack(masks[t]), None, None if kept is None else pack(kept[t]))

    def read(skip: int) -> Iterator[Frame[None]]:
        return map(frame, range(skip, count))

    restored = []
    is_guessed = False
    with closing(Engine(request.running.workers)) as engine, one_thread_each():
        survey = survey_video(Video(read, count), work, observers_for(work))
        times = FrameTimes(Fraction(_RATE), _RATE, np.arange(count), np.arange(count) + 1)
        schedule = schedule_of(survey.timeline, times, request.timing)
        is_wanted = np.ones(len(schedule.pictures), np.bool_)
        if schedule.skips and request.timing.drop_repeats:
            # An array has no rate to keep steady, so no picture is shown twice.
            is_wanted = np.diff(schedule.pictures[:, 0], prepend=-1) != 0
        chain = Chain(read, Context(work, survey, partial(in_order, work.executor(engine))), 0)
        for t in range(count):
            is_guessed |= chain.go_to(t).guessed
            for k in schedule.of_frame(t):
                if is_wanted[k]:
                    restored.append(_in_own_type(chain.shown(schedule, k), frames, masks))
    if is_guessed:
        listener.warn(GUESS_WARNING)
    for warning in retiming_warnings(survey[Shots], survey.timeline, schedule, request):
        listener.warn(warning)
    return np.stack(restored)
