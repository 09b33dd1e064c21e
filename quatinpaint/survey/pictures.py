"""Putting a picture of the timeline together from the stored frames that hold its fields."""

from collections.abc import Callable

from quatinpaint.core.planes import Planes, woven
from quatinpaint.filters.deinterlace import bobbed
from quatinpaint.timing.timeline import Timeline


def whole_picture(timeline: Timeline, n: int, planes_of: Callable[[int], Planes]) -> Planes:
    """Picture n, woven from its two fields, or bobbed if it has only one.

    `planes_of` gives any images of a stored frame that keep all its rows. The result may be those arrays.
    """
    even, odd = timeline.copies(n)
    if not (even and odd):
        parity = 0 if even else 1
        return tuple(bobbed(plane, parity) for plane in planes_of((even or odd)[0]))
    if even[0] == odd[0]:
        return planes_of(even[0])
    return woven(planes_of(even[0]), planes_of(odd[0]))
