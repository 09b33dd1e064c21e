"""Telling whether the parts that an earlier run saved still hold for this one."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from quatinpaint.core.declaring import as_list, flag_of, options_of
from quatinpaint.core.files import digest
from quatinpaint.planning.plan import Plan, files_of
from quatinpaint.planning.settings_file import is_file

# They choose frames through `frames`, or change no pixel.
_WITHOUT_EFFECT = ("start_time", "end_time", "strict")
_BUDGET = "the memory budget (--max-memory)"
_OPTION_OF_ROLE = {
    "video": "the output's format (-o, --codec, --crf or --lossless)",
    "access": "--access-copy or --access-height",
    "mask": "--save-mask",
    "missing": "--save-missing",
    "sparse": "--save-sparse",
    "compare": "--compare",
}


@dataclass(frozen=True)
class JobKey:
    """What a job's parts depend on. Each entry is named as a message would name it."""

    fixed: dict[str, str] = field(default_factory=dict)  # Any change makes other pixels.
    droppable: dict[str, str] = field(default_factory=dict)  # A later run may do without these.


def _values(groups: Iterable[Any]) -> dict[str, str]:
    """The values in these groups of options, by their flags. A file counts by its content, elsewhere."""
    values = {}
    for group in groups:
        for name, declared in options_of(group).items():
            value = getattr(group, name)
            if declared.kind is Path:
                value = ["a file" if is_file(name, each) else each for each in as_list(value)]
            if name not in _WITHOUT_EFFECT:
                values[f"--{flag_of(name, declared)}"] = repr(value)
    return values


def key_of(plan: Plan) -> JobKey:
    """The key of a plan whose input is a file. It reads all of that file."""
    request, work = plan.request, plan.work
    fixed = _values([*request.picture_groups, request.reading])
    fixed["--drop-repeats"] += f", pulldown only: {request.timing.pulldown_only}"
    fixed["the input"] = digest(files_of(plan.source))
    reference = files_of(plan.reference.source) if plan.reference else []
    videos = {*files_of(plan.source), *reference}
    fixed["a mask"] = digest(file for file in plan.inputs if file not in videos)
    for passage in request.ranges:
        own = [options for options in passage.options.values() if options not in request.picture_groups]
        fixed[f"the [[range]] at frame {passage.frames.start}"] = repr((passage.frames, own))
    reduction = work.search and work.search.reduction
    fixed[_BUDGET] = repr((work.layout, reduction))
    droppable = {"--reference": digest(reference)} if reference else {}
    for role, target in plan.targets.items():
        shape = target.suffix, target.pattern, target.encoding, target.image_name(0), target.scaled
        droppable[_OPTION_OF_ROLE[role]] = repr(shape)
    return JobKey(fixed, droppable)


def changes_between(earlier: JobKey, now: JobKey) -> list[str]:
    """What keeps the earlier run's parts from serving this one, in words. Empty if they serve."""
    names = dict.fromkeys([*earlier.fixed, *now.fixed])
    changed = [name for name in names if earlier.fixed.get(name) != now.fixed.get(name)]
    changed += [name for name, value in now.droppable.items() if earlier.droppable.get(name) != value]
    # The budget and the formats follow from the other options, so they are named only when they stand alone.
    return [name for name in changed if name in names and name != _BUDGET] or changed
