"""The outputs of a job that changes the size or the rate, which only the survey can tell."""

from dataclasses import replace

from quatinpaint.media.source import PROGRESSIVE, Source
from quatinpaint.media.timecode import at_another_rate
from quatinpaint.media.writing.encode import try_encoder
from quatinpaint.motion.cadence import PULLDOWN
from quatinpaint.planning.clock import Clock, field_clock, film_clock
from quatinpaint.planning.destinations import Outputs, check_destinations
from quatinpaint.planning.plan import Plan, loss_warnings
from quatinpaint.survey.tables import Survey
from quatinpaint.survey.timing import retiming_warnings


def _clock(plan: Plan, survey: Survey) -> Clock | None:
    source, polishing = plan.source, plan.request.polishing
    if survey.shown is not None:
        return film_clock(survey.shown, survey["end"], source.rate, source.timescale)
    if polishing.deinterlace:
        return field_clock(source.rate, source.timescale, 2 if polishing.deinterlace_rate == "field" else 1)
    return None


def _retimed(source: Source, clock: Clock, is_progressive: bool) -> Source:
    def retagged(tags: dict[str, str]) -> dict[str, str]:
        return {
            k: at_another_rate(v, source.rate, clock.rate) if k.lower() == "timecode" else v
            for k, v in tags.items()
        }

    return replace(
        source,
        rate=clock.rate,
        timescale=clock.timescale,
        field_order=PROGRESSIVE if is_progressive else source.field_order,
        tags=retagged(source.tags),
        tracks=tuple(replace(track, tags=retagged(track.tags)) for track in source.tracks),
        is_retimed=clock.rate != source.rate,
    )


def reshaped(plan: Plan, outputs: Outputs, survey: Survey, writes: bool = True) -> Plan:
    source, (rows, columns), clock = plan.source, plan.work.area, _clock(plan, survey)
    if clock is None and plan.work.crop is None:
        return plan
    count = plan.count
    if clock:
        is_progressive = plan.request.polishing.deinterlace or bool((survey["weave"] == PULLDOWN).any())
        source, count = _retimed(source, clock, is_progressive), count and clock.first_number(survey.count)
    writing, name = plan.request.writing, outputs.main_name(plan.source, plan.request.writing)
    targets = outputs.targets(
        name,
        replace(source, height=rows.stop - rows.start, width=columns.stop - columns.start),
        writing,
        count,
    )
    if "mask" in targets:  # It is for the input.
        targets["mask"] = plan.targets["mask"]
    for target in targets.values():
        try_encoder(target)
    start = round(plan.request.reading.start * source.rate / plan.source.rate)
    if writes and source.is_retimed:  # Its images have other numbers.
        check_destinations(targets.values(), [], plan.inputs, writing, start, count)
    warnings = [w for w in plan.warnings if " cannot keep " not in w] + loss_warnings(
        next(iter(targets.values()))
    )
    return replace(
        plan, targets=targets, clock=clock, warnings=warnings + retiming_warnings(survey, plan.work)
    )
