"""Listing the decisions that a survey has led to."""

import cv2
import numpy as np

from quatinpaint.core.arrays import Mask
from quatinpaint.core.sequences import true_runs
from quatinpaint.planning.stage_options import Denoise, Grade, ScanType, Stabilize, TapeFixes
from quatinpaint.planning.work import Work
from quatinpaint.survey.camera import FixedInShot
from quatinpaint.survey.decisions import (
    BlankDecision,
    CropDecision,
    Decision,
    FadingDecision,
    FixedDecision,
    HairsDecision,
    ScanDecision,
    ShotsDecision,
    TapeDecision,
    TrackDecision,
    scan_words,
)
from quatinpaint.survey.defects import fixed_at
from quatinpaint.survey.dirt import is_blended_at
from quatinpaint.survey.noise import grain_at
from quatinpaint.survey.records import NEAR, SEGMENT, Shots
from quatinpaint.survey.scenes import blank_runs
from quatinpaint.survey.survey import Survey
from quatinpaint.survey.tape import faults_at
from quatinpaint.timing.scans import INTERLACED
from quatinpaint.timing.schedule import Schedule
from quatinpaint.timing.timeline import LONGEST, Timeline

_FEW_REPEATS = 0.05  # of the frames


def in_input(frames: range, work: Work) -> range:
    """Frames of the job, counted in the input."""
    start = work.request.reading.start
    return range(start + frames.start, start + frames.stop)


def _runs(holds: Mask, work: Work) -> tuple[range, ...]:
    """The runs of the job's frames for which something holds, counted in the input."""
    return tuple(in_input(run, work) for run in true_runs(holds))


def _count_repeats(timeline: Timeline) -> int:
    """How many stored frames briefly repeat a picture, or 0 if too few to matter. A still is no repeat."""
    fields = np.diff(timeline.starts)
    is_brief = (fields < 2 * LONGEST) & ~timeline.held
    is_video_or_film = timeline.scans[timeline.first_frames] <= INTERLACED  # Pulldown has its own words.
    spare_frames = (fields - 1) // 2
    count = int(spare_frames[is_brief & is_video_or_film].sum())
    return count if count > _FEW_REPEATS * len(timeline.scans) else 0


def _count_blends(survey: Survey) -> int:
    """How many stored frames lie in passages of blends, or 0 if so few that a blur could explain them."""
    if Shots not in survey.records:
        return 0
    # One answer holds for all the frames that share a segment and a shot.
    starts = np.union1d(np.arange(0, survey.count, SEGMENT), np.flatnonzero(survey[Shots].cut))
    lengths = np.diff(starts, append=survey.count)
    blended = int(lengths[[is_blended_at(survey, t) for t in starts.tolist()]].sum())
    return blended if blended > min(SEGMENT, survey.count / 2) else 0


def _scan(survey: Survey, work: Work, schedule: Schedule) -> ScanDecision:
    """The scan type of each passage, and the output's rate."""
    passages: dict[str, list[range]] = {}
    for frames, scan, top_first in survey.timeline.runs():
        passages.setdefault(scan_words(scan, top_first), []).append(in_input(frames, work))
    written = len(schedule.owners)
    request = work.request
    return ScanDecision(
        {kind: tuple(runs) for kind, runs in passages.items()},
        rate=float(schedule.rate),
        keeps_fields=schedule.is_stored and survey.timeline.has_fields,
        pictures=written if schedule.is_stored else len(np.unique(schedule.pictures)),
        written=written,
        repeated=_count_repeats(survey.timeline),
        blended=_count_blends(survey),
        by_user=request.usual.of(ScanType).scan not in (None, "auto") or bool(request.reading.field_order),
    )


def _tape_faults(survey: Survey, work: Work) -> TapeDecision:
    """The faults of the signal that are corrected anywhere, each at its worst."""
    faults, has_streaks = [], False
    for t in sorted({*range(0, survey.count, NEAR), *np.unique(survey.shots).tolist()}):
        wanted = work.options_at(t, TapeFixes).tape_fixes
        faults.append(faults_at(survey, t, wanted))
        if "streaks" in wanted and work.options_at(t, Denoise).denoise == "auto":
            has_streaks |= grain_at(survey, t).has_streaks
    delay = max((each.chroma_delay for each in faults), key=lambda delay: np.hypot(*delay))
    imbalance = max(0.0 if each.imbalance is None else abs(float(each.imbalance[0])) for each in faults)
    jitter = float(max(each.line_jitter for each in faults))
    flagging = max(each.flagging for each in faults)
    overshoot = max(each.halo.overshoot if each.halo else 0.0 for each in faults)
    is_there = {
        "streaks": has_streaks,
        "lag": any(delay),
        "fields": imbalance,
        "wobble": jitter,
        "flagging": flagging,
        "halos": overshoot,
        "combs": any(each.combs for each in faults),
    }
    found = tuple(name for name in is_there if is_there[name])
    return TapeDecision(found, (float(delay[0]), float(delay[1])), imbalance, jitter, flagging, overshoot)


def _fixed(survey: Survey, work: Work) -> list[Decision]:
    """Where something is fixed in the frame, going by the first frame that has it."""
    in_shots = survey[FixedInShot]
    fixed = fixed_at(survey, int(in_shots.frame[0]) if len(in_shots) else 0)
    if fixed is None or not fixed.any():
        return []
    return [FixedDecision(list(cv2.boundingRect(work.footage.shown(fixed).view(np.uint8))))]


def decisions_of(survey: Survey, work: Work, schedule: Schedule) -> list[Decision]:
    """The survey's decisions that bear on this job."""
    request, framing = work.request, survey.framing
    found: list[Decision] = []
    if Shots in survey.records and survey.count > 1:
        starts = tuple((request.reading.start + np.unique(survey.shots)).tolist())
        found.append(_scan(survey, work, schedule))
        found.append(ShotsDecision(starts, by_user=bool(request.timing.add_cut or request.timing.remove_cut)))
        blanks = tuple(in_input(run, work) for run in blank_runs(survey, work.footage.rate))
        if blanks:
            is_everything = len(blanks[0]) == survey.count
            is_left_out = request.writing.leaves_blanks_out and not is_everything
            found.append(BlankDecision(is_left_out, is_everything, frames=blanks))
    if request.crop:
        box = work.footage.shown_box(framing.crop) if framing.crop else None
        found.append(CropDecision(box, request.crop, bool(framing.gate), by_user=request.crop != "auto"))
    grades = request.everywhere(Grade)
    if any(options.fix_color for options in grades):
        is_assumed = grades[0].assume_faded
        correction = None if survey.fading is None else survey.fading.tolist()
        found.append(FadingDecision(is_assumed or correction is not None, correction, by_user=is_assumed))
    if request.asks_for(TapeFixes):
        found.append(_tape_faults(survey, work))
    if framing.hairs:
        found.append(HairsDecision(framing.hairs.are_certain))
    if request.asks_for(Stabilize):
        found += _fixed(survey, work)
    for overlay in survey.overlays:
        if overlay.shifts is not None:
            is_found = np.isfinite(overlay.shifts)
            found.append(
                TrackDecision(overlay.place.name, _runs(~is_found, work), frames=_runs(is_found, work))
            )
    return found
