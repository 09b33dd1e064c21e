"""The output's description, derived from the source's through each change. The writer knows only this."""

from dataclasses import replace
from fractions import Fraction

from quatinpaint.core.arrays import Area
from quatinpaint.media.source import PROGRESSIVE, Source
from quatinpaint.media.timecode import at_another_rate
from quatinpaint.timing.schedule import Schedule


def cropped(source: Source, area: Area | None) -> Source:
    """The description of an area of the frames. A clean aperture keeps what is left of its margins."""
    if area is None:
        return source
    rows, columns = area
    gone = columns.start, source.width - columns.stop, rows.start, source.height - rows.stop
    aperture = tuple(max(margin - cut, 0) for margin, cut in zip(source.aperture, gone, strict=True))
    part = replace(
        source, height=rows.stop - rows.start, width=columns.stop - columns.start, aperture=aperture
    )
    if source.pixels.family == "yuv" and part.shown_matrix != source.shown_matrix:
        # Players guess an untagged matrix from the size, and would now guess another.
        return replace(part, colour=replace(source.colour, matrix=source.shown_matrix))
    return part


def _at_rate(source: Source, rate: Fraction, timescale: int) -> Source:
    """The description at another rate, with its timecodes counted anew."""

    def retagged(tags: dict[str, str]) -> dict[str, str]:
        return {
            k: at_another_rate(v, source.rate, rate) if k.lower() == "timecode" else v
            for k, v in tags.items()
        }

    tracks = tuple(replace(track, tags=retagged(track.tags)) for track in source.tracks)
    return replace(source, rate=rate, timescale=timescale, tags=retagged(source.tags), tracks=tracks)


def scheduled(source: Source, schedule: Schedule) -> Source:
    """Captions ride on the stored frames, so they survive only where each of those is still written."""
    is_retimed = (
        schedule.rate != source.rate or len(schedule.owners) != schedule.owners[-1] + 1 or schedule.skips
    )
    return replace(
        _at_rate(source, schedule.rate, schedule.timescale),
        field_order=source.field_order if schedule.is_stored else PROGRESSIVE,
        captions=source.captions and not schedule.skips,
        is_retimed=is_retimed,
    )
