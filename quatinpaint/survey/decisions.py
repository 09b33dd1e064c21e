"""What the job decided by itself, in plain words, and the option that overrules each decision."""

from dataclasses import dataclass

import numpy as np

from quatinpaint.planning.work import Work
from quatinpaint.survey.noise import grain_at
from quatinpaint.survey.scenes import blank_runs
from quatinpaint.survey.tables import NEAR, Survey
from quatinpaint.survey.tape import faults_at
from quatinpaint.timing.scans import INTERLACED, IRREGULAR, PROGRESSIVE, PULLDOWN, REPEATS, SHIFTED
from quatinpaint.timing.schedule import Schedule

_SCANS = {
    PROGRESSIVE: "progressive",
    REPEATS: "progressive, with repeated frames",
    INTERLACED: "interlaced",
    PULLDOWN: "film with 3:2 pulldown",
    SHIFTED: "progressive, with its fields out of step",
    IRREGULAR: "film with an irregular pulldown",
}
_LISTED = 4  # passages that one line names


@dataclass(frozen=True)
class Decision:
    topic: str
    text: str
    option: str  # that overrules it
    by: str = "survey"  # or "user"


_HAIRS = {
    True: Decision("hairs", "Dirt in the gate stays put while the scene moves; filled in", "--protect"),
    False: Decision(
        "hairs", "A mark at the edge may be a hair, but the camera stands still; left alone", "--region"
    ),
}


def scan_words(scan: int, top_first: bool) -> str:
    return _SCANS[scan] + f", {'top' if top_first else 'bottom'} field first" * (scan == INTERLACED)


def _spans(runs: list[range], start: int) -> str:
    more = f" and {len(runs) - _LISTED} more" * (len(runs) > _LISTED)
    return ", ".join(f"{start + run.start} to {start + run[-1]}" for run in runs[:_LISTED]) + more


def _scan(survey: Survey, work: Work, schedule: Schedule) -> Decision:
    kinds: dict[str, list[range]] = {}
    for frames, scan, top_first in survey.timeline.runs():
        kinds.setdefault(scan_words(scan, top_first), []).append(frames)
    start = work.request.reading.start
    text = "; ".join(
        words + f" (frames {_spans(runs, start)})" * (len(kinds) > 1) for words, runs in kinds.items()
    )
    text += f"; {float(schedule.rate):.5g} frames a second"
    if schedule.is_stored and survey.timeline.has_fields:
        text += ", with the fields kept as they are"
    elif not schedule.is_stored and (pictures := len(np.unique(schedule.pictures))) < 0.95 * len(
        schedule.owners
    ):
        text += f", with {pictures} distinct pictures in {len(schedule.owners)} frames"
    given = work.request.polishing.scan not in (None, "auto") or work.request.reading.field_order
    return Decision(
        "scan", text[0].upper() + text[1:], "--scan, --field-order", "user" if given else "survey"
    )


def _crop(work: Work) -> Decision:
    asked = work.request.polishing.crop
    if not work.crop:
        found = "The bars are not empty in every shot; nothing cropped" if work.gate else "No border found"
        return Decision("crop", found, "--crop X,Y,W,H")
    box = work.footage.shown_box(work.crop)
    text = "Cropped to {2}×{3}, from {0},{1}".format(*box)
    if asked not in ("auto", ",".join(map(str, box))):
        text += f": {asked} was snapped to whole colour samples and fields"
    return Decision("crop", text, "--crop", "survey" if asked == "auto" else "user")


def _colour(survey: Survey, work: Work) -> Decision:
    if work.request.polishing.assume_faded:
        return Decision("color", "Taken as faded; colour corrected", "--assume-faded", "user")
    if survey.fading is not None:
        return Decision("color", "Faded; colour corrected", "--no-fix-color, --color-strength")
    return Decision("color", "Not faded; colour left alone", "--assume-faded")


def _tape_faults(survey: Survey, work: Work) -> Decision:
    wanted, frames = work.request.polishing.tape_fixes, range(0, survey.count, NEAR)
    faults = [faults_at(survey, t, wanted) for t in frames]
    lag = max((each.lag for each in faults), key=lambda lag: np.hypot(*lag))
    imbalance = max(0 if each.imbalance is None else abs(each.imbalance[0]) for each in faults)
    wobble = max(each.wobble for each in faults)
    denoises = "streaks" in wanted and work.request.polishing.denoise == "auto"
    found = {
        "colour noise in streaks": denoises and any(grain_at(survey, t).has_streaks for t in frames),
        "colour that lags by {:g} pixels across and {:g} down".format(*lag): any(lag),
        f"one field brighter by {imbalance:.1f} levels": imbalance,
        f"lines that wobble by {wobble:.1f} pixels": wobble,
    }
    names = "; ".join(name for name, is_there in found.items() if is_there)
    return Decision(
        "tape", f"Corrected {names}" if names else "No fault found in the tape's signal", "--tape-fixes"
    )


def decisions_of(survey: Survey, work: Work, schedule: Schedule) -> list[Decision]:
    """Only those that bear on this job."""
    polishing, found = work.request.polishing, []
    if "cut" in survey.tables and survey.count > 1:
        shots = len(np.unique(survey.shots))
        given = "user" if polishing.add_cut or polishing.remove_cut else "survey"
        found += [
            _scan(survey, work, schedule),
            Decision("shots", f"{shots} shot{'s' * (shots > 1)}", "--add-cut, --remove-cut", given),
        ]
        if blanks := blank_runs(survey, work.footage.rate):
            done = "left out" if work.request.writing.leaves_blanks_out else "kept"
            if len(blanks[0]) == survey.count:
                done = "kept, since there is nothing else"
            found.append(
                Decision(
                    "blank",
                    f"Blank in frames {_spans(blanks, work.request.reading.start)}; {done}",
                    "--skip-blank",
                )
            )
    found += [_crop(work)] if polishing.crop else []
    found += [_colour(survey, work)] if polishing.fix_color else []
    found += [_tape_faults(survey, work)] if polishing.tape_fixes else []
    found += [_HAIRS[work.hairs.are_certain]] if work.hairs else []
    if polishing.stabilize and (work.fixed is not None or "fixed.frame" in survey.tables):
        found.append(
            Decision(
                "fixed",
                "Something is fixed in the frame, such as a date; the picture moves behind it",
                "--no-stabilize",
            )
        )
    return found
