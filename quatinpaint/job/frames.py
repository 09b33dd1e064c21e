"""The first stage of a job: decoded pictures become frames with their known or simulated damage."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from quatinpaint.arrays import Array, Mask
from quatinpaint.detection.data_rows import count_data_rows
from quatinpaint.errors import InputError
from quatinpaint.frame import Frame, part_of
from quatinpaint.media.picture import Picture, WidePixels
from quatinpaint.morphology import pack, whole_cells
from quatinpaint.simulation.amounts import Simulation
from quatinpaint.simulation.damage import damage_frame


@dataclass(frozen=True)
class Original:
    """What a frame carries to the last stage, out of any solver's sight."""

    picture: Picture
    simulated: Array | None = None  # every pixel that simulation touched, as packed bits


def as_frames(
    marked: Iterator[tuple[Picture, Mask]], start: int, simulation: Simulation | None
) -> Iterator[Frame[Original]]:
    for index, (picture, mask) in enumerate(marked, start):
        if simulation is None:
            yield Frame(index, WidePixels(picture), pack(mask), Original(picture), unreadable=picture.lost)
        else:
            damaged, missing, touched = damage_frame(clean := picture.rgb(), index, simulation)
            data = slice(count_data_rows(partial(part_of, clean), *mask.shape))
            damaged[data], missing[data], touched[data] = clean[data], False, False
            original, everywhere = Original(picture, pack(touched)), simulation.gaussian > 0
            yield Frame(index, partial(part_of, damaged), pack(mask | missing), original, altered=everywhere)


def with_protection(frames: Iterator[Frame[Original]], masks: Iterator[Mask]) -> Iterator[Frame[Original]]:
    """Widened to all the pixels that share a chroma sample with a protected one."""
    for frame in frames:
        source, mask = frame.payload.picture.source, next(masks, None)
        if mask is None:
            raise InputError(
                f"a --protect mask ends before frame {frame.index}: make it as long as the video"
            )
        across, down = source.pixels.cell
        cell = across, down * (2 if source.interlaced and down > 1 else 1)
        yield replace(frame, protected=pack(whole_cells(mask[None], cell)[0]))
