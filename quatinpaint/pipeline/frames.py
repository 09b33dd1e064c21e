"""The first stage of a job: decoded pictures become frames with their known or simulated damage."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from quatinpaint.arrays import Array
from quatinpaint.damage.simulate import damage_frame
from quatinpaint.media.decode import Reader
from quatinpaint.media.picture import Picture
from quatinpaint.pipeline.blocks import pack
from quatinpaint.pipeline.cutting import Frame, part_of
from quatinpaint.pipeline.plan import Plan


@dataclass(frozen=True)
class Original:
    """What a frame carries to the last stage, out of any solver's sight."""

    picture: Picture
    simulated: Array | None = None  # every pixel that simulation touched, as packed bits


def read_frames(plan: Plan, reader: Reader, start: int) -> Iterator[Frame[Original]]:
    reading, simulation = plan.request.reading, plan.request.simulation
    marked = plan.marks.with_pictures(reader.pictures(start, reading.stop), reading, start)
    for index, (picture, mask) in enumerate(marked, start):
        if simulation is None:
            yield Frame(index, partial(picture.rgb, wide=True), pack(mask), Original(picture))
        else:
            damaged, missing, touched = damage_frame(picture.rgb(), index, simulation)
            yield Frame(
                index, partial(part_of, damaged), pack(mask | missing), Original(picture, pack(touched))
            )
