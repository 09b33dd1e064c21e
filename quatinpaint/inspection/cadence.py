"""What `info` says of a video's cadence."""

from typing import Any

import cv2

from quatinpaint.arrays import to_bytes
from quatinpaint.media.reading.decode import Reader
from quatinpaint.media.source import Source
from quatinpaint.motion.cadence import (
    TOP,
    WHOLE,
    has_fields,
    is_blended,
    is_pulldown,
    top_field_first,
    with_cadence,
)

_PIXELS = 6e7  # that are looked at, which bounds the time


def find_cadence(source: Source) -> dict[str, Any] | None:
    """Judged from the opening frames. None where there is too little to judge."""
    if source.is_still or min(source.width, source.height) < 8:
        return None
    count = int(min(max(_PIXELS / source.width / source.height, 20), 240))
    greys = [cv2.cvtColor(to_bytes(p.rgb()), cv2.COLOR_RGB2GRAY) for p in Reader(source).pictures(0, count)]
    beats = list(with_cadence(greys, lambda grey: grey))
    if len(beats) < 3:
        return None
    split = has_fields(beats)
    pictures = [beat.item for beat in beats if not beat.repeats[TOP if split else WHOLE]]
    repeated = 1 - (len(pictures) - 1) / (len(beats) - 1)
    if split:
        kind = "pulldown" if is_pulldown(beats) else "interlaced"
    elif is_blended([cv2.resize(grey, (176, 144), interpolation=cv2.INTER_AREA) for grey in pictures]):
        kind = "blended"
    else:
        kind = "repeated" if repeated > 0.02 else "progressive"
    return {
        "kind": kind,
        "frames_examined": len(beats),
        "pictures_per_second": None if kind == "blended" else round(float(source.rate) * (1 - repeated), 1),
        "field_order": ("tff" if top_field_first(beats) else "bff") if split else None,
    }
