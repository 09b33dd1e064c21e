"""The first stage of a job: decoded pictures become frames with their known or simulated damage."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from quatinpaint.arrays import Array, Mask
from quatinpaint.blocks.cutting import Frame, part_of
from quatinpaint.media.picture import Picture
from quatinpaint.morphology import pack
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
            yield Frame(index, partial(picture.rgb, wide=True), pack(mask), Original(picture))
        else:
            damaged, missing, touched = damage_frame(picture.rgb(), index, simulation)
            yield Frame(
                index, partial(part_of, damaged), pack(mask | missing), Original(picture, pack(touched))
            )
