"""Sampling a reel: the few frames, far apart, from which its framing is learned."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

from quatinpaint.core.arrays import Array
from quatinpaint.core.clip import Decoded
from quatinpaint.core.errors import InputError
from quatinpaint.core.frame import Frame
from quatinpaint.detection.samples.data_rows import count_data_rows
from quatinpaint.survey.records import Samples


@dataclass(frozen=True)
class ReelSamples(Samples):
    """What the framing needs of each sampled frame. The frames are counted from the file's first."""

    grey: Array  # its 8-bit brightness
    data_rows: Array  # at its top, which hold no picture
    fingerprint: Array  # by which the seek that reached it is checked

    @classmethod
    def of(cls, frame: Frame[Any], fingerprint: int) -> Self:
        """The row for one frame."""
        grey = frame.grey()
        data_rows = count_data_rows(frame.rgb, *grey.shape)
        return cls.row(frame=frame.index, grey=grey, data_rows=data_rows, fingerprint=fingerprint)


def sampled_frames(clip: Decoded[Any], numbers: Iterable[int]) -> Iterator[Frame[Any]]:
    """The frames with these rising numbers, as far as they can be read."""
    with suppress(InputError):  # The observers meet the same break, and report it.
        yield from map(clip.alone, numbers)
