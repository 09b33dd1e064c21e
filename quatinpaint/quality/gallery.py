"""Close-ups, for the HTML report, of the repairs most worth checking: the large and the doubtful.

A box is (left, top, width, height), in pixels of the frame as it is stored.
"""

from collections.abc import Callable, Sequence

import cv2
import numpy as np

from quatinpaint.core.arrays import Area, Array
from quatinpaint.core.frame import Mend
from quatinpaint.quality.report import Closeup
from quatinpaint.quality.snapshots import data_url

_MOST_CLOSEUPS = 16  # in a report
_MOST_PER_PICTURE = 2
_SMALLEST_SIDE = 48  # pixels of a close-up
_LARGEST_SIDE = 160  # a larger one is shrunk to this
_PROTECT_MARGIN = 2  # pixels around a repair, in the box that is offered for --protect
_CERTAINTY = 1.02  # a little over 1, so that repairs that are certain still rank by size

# Rotates or flips a stored image as a player does.
Orient = Callable[[Array], Array]


def _concern(mend: Mend) -> float:
    """Return how much a repair deserves checking: the root of its visible area, times its doubt."""
    return float(np.sqrt(mend.stake) * (_CERTAINTY - mend.probability))


def most_doubtful(closeups: list[Closeup]) -> list[Closeup]:
    """Return as many close-ups as a report shows, those of the greatest concern first."""
    return sorted(closeups, key=lambda closeup: (-closeup.concern, closeup.frame))[:_MOST_CLOSEUPS]


def _square_around(box: tuple[int, int, int, int], height: int, width: int) -> Area:
    """Return a square about a box and twice its size, kept within a frame of this height and width."""
    left, top, across, down = box
    side = min(max(2 * across, 2 * down, _SMALLEST_SIDE), height, width)
    y = np.clip(top + (down - side) // 2, 0, height - side)
    x = np.clip(left + (across - side) // 2, 0, width - side)
    return slice(y, y + side), slice(x, x + side)


def _cropped_url(frame: Array, area: Area, orient: Orient) -> str:
    """Return a square area of an 8-bit RGB frame as a PNG data URL."""
    bgr = orient(frame[area])[..., ::-1]
    if len(bgr) > _LARGEST_SIDE:
        bgr = cv2.resize(bgr, (_LARGEST_SIDE, _LARGEST_SIDE), interpolation=cv2.INTER_AREA)
    return data_url(bgr, "png")


class Gallery:
    """A collector of close-ups, which is given each distinct picture in turn.

    A close-up also shows the pictures before and after its own. So the last picture is kept, and so are
    its close-ups, until the next picture completes them.
    """

    def __init__(self) -> None:
        """Start with no picture seen."""
        self._previous_picture: Array | None = None
        self._incomplete: list[tuple[Closeup, Area]] = []

    def see(
        self, closeups: list[Closeup], mends: Sequence[Mend], before: Array, after: Array, shown: Orient
    ) -> list[Closeup]:
        """Return the most doubtful among `closeups`, as last returned, and this picture's `mends`.

        `before` and `after` are the stored 8-bit RGB picture without and with its repairs. `shown` turns a
        stored image as a player does.
        """
        for closeup, area in self._incomplete:
            closeup.later = _cropped_url(before, area, shown)
        self._incomplete = []
        to_beat = closeups[-1].concern if len(closeups) == _MOST_CLOSEUPS else 0
        contenders = sorted((mend for mend in mends if _concern(mend) > to_beat), key=_concern)
        height, width = before.shape[:2]
        for mend in contenders[-_MOST_PER_PICTURE:]:
            area = _square_around(mend.box, height, width)
            self._incomplete.append((self._closeup(mend, area, before, after, shown), area))
        self._previous_picture = before
        return most_doubtful([*closeups, *(closeup for closeup, _ in self._incomplete)])

    def _closeup(self, mend: Mend, area: Area, before: Array, after: Array, orient: Orient) -> Closeup:
        """Return the close-up of one repair in a square area. It still lacks the later picture."""
        left, top, across, down = mend.box
        rows = slice(max(top - _PROTECT_MARGIN, 0), top + down + _PROTECT_MARGIN)
        columns = slice(max(left - _PROTECT_MARGIN, 0), left + across + _PROTECT_MARGIN)
        # The box is drawn as a mask, so that it can be turned as the picture is.
        mask = np.zeros(before.shape[:2], np.uint8)
        mask[rows, columns] = 1
        shown_box = ",".join(map(str, cv2.boundingRect(orient(mask))))
        side = len(mask[area])
        previous = self._previous_picture
        return Closeup(
            kind=mend.kind,
            protect=f"{shown_box}@{mend.first}:{mend.last}",
            frame=mend.first,
            probability=mend.probability,
            concern=_concern(mend),
            mark=[pixels / side for pixels in cv2.boundingRect(orient(mask[area]))],
            before=_cropped_url(before, area, orient),
            after=_cropped_url(after, area, orient),
            earlier=None if previous is None else _cropped_url(previous, area, orient),
        )
