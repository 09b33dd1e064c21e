"""Close-ups of the repairs most worth checking: the large and the doubtful."""

from collections.abc import Callable, Sequence

import cv2
import numpy as np

from quatinpaint.core.arrays import Area, Array
from quatinpaint.core.frame import Mend
from quatinpaint.quality.report import Closeup
from quatinpaint.quality.snapshots import data_url

_SHOWN, _EACH_FRAME = 16, 2
_SMALLEST, _LARGEST = 48, 160  # sides of a close-up, in pixels
_MARGIN = 2


def _concern(mend: Mend) -> float:
    return float(np.sqrt(mend.stake) * (1.02 - mend.probability))


def most_doubtful(closeups: list[Closeup]) -> list[Closeup]:
    return sorted(closeups, key=lambda closeup: (-closeup.concern, closeup.frame))[:_SHOWN]


def _around(box: tuple[int, int, int, int], height: int, width: int) -> Area:
    left, top, across, down = box
    side = min(max(2 * across, 2 * down, _SMALLEST), height, width)
    y, x = np.clip((top + (down - side) // 2, left + (across - side) // 2), 0, (height - side, width - side))
    return slice(y, y + side), slice(x, x + side)


class Gallery:
    """Sees each distinct picture in turn, and holds on to the last."""

    def __init__(self) -> None:
        self._earlier: Array | None = None
        self._waiting: list[tuple[Closeup, Area]] = []

    def see(
        self,
        closeups: list[Closeup],
        mends: Sequence[Mend],
        before: Array,
        after: Array,
        shown: Callable[[Array], Array],
    ) -> list[Closeup]:
        """`closeups` with this picture's. `shown` turns the stored 8-bit frames as a player does."""

        def crop(frame: Array, area: Area) -> str:
            part = shown(frame[area])[..., ::-1]
            if len(part) > _LARGEST:
                part = cv2.resize(part, (_LARGEST, _LARGEST), interpolation=cv2.INTER_AREA)
            return data_url(part, "png")

        for closeup, area in self._waiting:
            closeup.later = crop(before, area)
        self._waiting = []
        least = closeups[-1].concern if len(closeups) == _SHOWN else 0
        for mend in sorted((m for m in mends if _concern(m) > least), key=_concern)[-_EACH_FRAME:]:
            left, top, across, down = mend.box
            mask = np.zeros(before.shape[:2], np.uint8)
            mask[
                max(top - _MARGIN, 0) : top + down + _MARGIN, max(left - _MARGIN, 0) : left + across + _MARGIN
            ] = 1
            protect = "{},{},{},{}".format(*cv2.boundingRect(shown(mask))) + f"@{mend.first}:{mend.last}"
            area = _around(mend.box, len(mask), before.shape[1])
            mark = [side / len(mask[area]) for side in cv2.boundingRect(shown(mask[area]))]
            earlier = None if self._earlier is None else crop(self._earlier, area)
            pictures = crop(before, area), crop(after, area), earlier
            self._waiting.append(
                (
                    Closeup(
                        mend.kind, protect, mend.first, mend.probability, _concern(mend), mark, *pictures
                    ),
                    area,
                )
            )
        self._earlier = before
        return most_doubtful([*closeups, *(closeup for closeup, _ in self._waiting)])
