"""What a job does with the tracks besides the picture, and what it has to say of them."""

from dataclasses import dataclass
from pathlib import Path

from quatinpaint.media.reading.decode import Problem
from quatinpaint.media.reading.sound import HeardTrack, listen_to
from quatinpaint.media.source import Source
from quatinpaint.media.writing.companions import Companions, plan_companions
from quatinpaint.media.writing.sound import ENCODERS, plan_sound
from quatinpaint.planning.plan import Plan


@dataclass(frozen=True)
class Tracks:
    """The companions of the master and of the access copy."""

    companions: dict[str, Companions]  # by the output's role
    problems: list[Problem]  # in the input's sound

    @property
    def warnings(self) -> list[str]:
        """All that is converted or left out."""
        return [warning for each in self.companions.values() for warning in each.warnings]

    @property
    def remarks(self) -> list[str]:
        """What was decided in mixing the access copy's sound."""
        return [remark for each in self.companions.values() for remark in each.sound.remarks]


def _changes_of_form(source: Source, heard: dict[int, HeardTrack]) -> list[Problem]:
    """A problem for each sound track whose rate or channels change midway."""
    problems = []
    for change in filter(None, (each.change for each in heard.values())):
        seconds = change.seconds - source.start
        message = (
            f"{source.name} changes its sound from {change.before} to {change.after} at {seconds:.2f} s, "
            "and is converted to the first"
        )
        problems.append(Problem("sound_change", round(seconds * source.rate), round(seconds, 6), message))
    return problems


def plan_tracks(plan: Plan, scratch: Path) -> Tracks:
    """Listen to the input's sound once, and decide what each output holds. `scratch` is a file for trials."""
    writing = plan.request.writing
    targets = {role: target for role, target in plan.targets.items() if role in ("video", "access")}
    holds_sound = any(target.container.muxer in ENCODERS for target in targets.values())
    heard = listen_to(plan.source) if holds_sound else {}
    has_gaps = writing.skip_blank and len(plan.scenes) > 1 and not writing.split_scenes
    cuts = {"is_excerpt": plan.is_excerpt, "is_edited": has_gaps or plan.speed != 1}
    companions = {}
    for role, target in targets.items():
        sound = plan_sound(target, heard, scratch, is_plain=writing.access_sound == "plain", **cuts)
        companions[role] = plan_companions(target, sound, scratch, **cuts)
    return Tracks(companions, _changes_of_form(plan.source, heard))
