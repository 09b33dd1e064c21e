"""One command's options, checked and laid in layers. Imports nothing heavy.

The layers are the defaults, a recipe, the options for the whole video, and each range of frames in turn.
The last layer that names an option wins.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

from quatinpaint.core.declaring import as_list, build, flag_of, options_of, said
from quatinpaint.core.errors import OptionError
from quatinpaint.planning.options import (
    ArrayReading,
    Marking,
    Places,
    Reading,
    Recipes,
    Running,
    Timing,
    Writing,
)
from quatinpaint.planning.parsing import parse_frames
from quatinpaint.planning.stage_options import STAGE_OPTIONS, Crop, Detection, ScanType, StageOptions
from quatinpaint.simulation.amounts import AMOUNTS, Simulation
from quatinpaint.solvers.settings import Settings

Options = TypeVar("Options", bound=StageOptions)

_BOTH_RECIPES = {
    "detect": "auto",
    "denoise": "auto",
    "crop": "auto",
    "levels": "auto",
    "white_balance": "auto",
}
RECIPES: dict[str, dict[str, Any]] = {
    "film": _BOTH_RECIPES
    | {"deflicker": True, "denoise_strength": 0.5, "stabilize": True, "fix_color": True},
    "tape": _BOTH_RECIPES | {"deinterlace": True, "tape_fixes": "auto"},
}
GROUPS = (
    Settings,
    Simulation,
    Marking,
    Places,
    Recipes,
    Timing,
    *STAGE_OPTIONS,
    Reading,
    ArrayReading,
    Writing,
    Running,
)
DECLARED = {name: each for group in GROUPS for name, each in options_of(group).items()}
BOXES = ("protect", "overlay", "region")
# What a range of frames may have its own value of.
RANGE_OPTIONS = (*BOXES, *(name for kind in STAGE_OPTIONS if kind.per_range for name in options_of(kind)))
ENDLESS = 2**62  # the stop of a range that runs to the end


@dataclass(frozen=True)
class Passage:
    """A run of the input's frames, and every stage's options there."""

    frames: range
    options: Mapping[type[StageOptions], StageOptions]

    def of(self, kind: type[Options]) -> Options:
        """One stage's options."""
        return cast(Options, self.options[kind])


@dataclass(frozen=True)
class Request:
    """One command's options. A stage's own can be had only for a frame, or for all passages at once."""

    settings: Settings
    simulation: Simulation | None
    marking: Marking
    places: Places
    recipes: Recipes
    timing: Timing
    reading: Reading
    layout: ArrayReading
    writing: Writing
    running: Running
    usual: Passage  # the stages' options wherever no range says otherwise
    ranges: tuple[Passage, ...] = ()  # They do not overlap.
    range_starts: tuple[int, ...] = ()  # the first frame of each range, as the user wrote them
    typed: Mapping[str, Any] = field(default_factory=dict, compare=False)  # the options as the user gave them

    def passage_at(self, index: int) -> Passage:
        """The options in force at a frame of the input."""
        return next((passage for passage in self.ranges if index in passage.frames), self.usual)

    def everywhere(self, kind: type[Options]) -> list[Options]:
        """A stage's options in each passage that the job reads."""
        start, stop = self.reading.start, self.reading.stop or ENDLESS
        read = [each for each in self.ranges if each.frames.start < stop and start < each.frames.stop]
        return [passage.of(kind) for passage in (self.usual, *read)]

    def asks_for(self, kind: type[StageOptions]) -> bool:
        """Whether a stage is on anywhere."""
        return any(options.is_on for options in self.everywhere(kind))

    def without_search(self) -> "Request":
        """The request with no damage looked for, outside any range."""
        options = {**self.usual.options, Detection: replace(self.usual.of(Detection), detect=())}
        return replace(self, usual=replace(self.usual, options=options))

    @property
    def crop(self) -> str | None:
        """The value of --crop, which no range can change."""
        return self.usual.of(Crop).crop

    @property
    def picture_groups(self) -> list[Any]:
        """The groups of options that bear on the pixels, outside any range."""
        whole = self.settings, self.simulation, self.marking, self.places, self.recipes, self.timing
        return [*(group for group in whole if group is not None), *self.usual.options.values()]

    @property
    def retimes(self) -> bool:
        """Whether an output may hold other frames than the stored ones."""
        timing = self.timing
        return bool(
            timing.deinterlace or timing.drop_repeats or timing.pulldown_only or self.writing.access_copy
        )

    @property
    def needs_shots(self) -> bool:
        """Whether the outputs' timing or scenes depend on the cuts and the scan type."""
        return self.retimes or self.writing.chapters or self.writing.leaves_blanks_out


def _with_recipes(given: Mapping[str, Any]) -> dict[str, Any]:
    """The options on top of the recipes that they name."""
    layered: dict[str, Any] = {}
    for name, recipe in RECIPES.items():
        if given.get(name):
            layered |= recipe
    if given.get("fix_color") is False:  # Whoever says so wants the colour as it is.
        layered.pop("white_balance", None)
    if given.get("assume_faded"):
        layered["fix_color"] = True
    return layered | dict(given)


def _check_needs(whole: Mapping[str, Any], tables: list[Mapping[str, Any]]) -> None:
    """Refuse an option that adjusts a repair which no layer mentions.

    A strength of 1 is the default, which 0.4.0 accepted alone. One in a range is not refused: it has no
    effect until its repair is on.
    """
    named = {name for layer in (whole, *tables) for name in _with_recipes(layer)}
    for name in whole:
        declared = DECLARED.get(name)
        if declared and declared.needs and declared.needs not in named and whole[name] != 1:
            needed = flag_of(declared.needs, DECLARED[declared.needs])
            raise OptionError(f"--{flag_of(name, declared)} needs --{needed}")


def _passage(frames: range, given: Mapping[str, Any], usual_kinds: tuple[str, ...] | None) -> Passage:
    """Every stage's options from flat values. `usual_kinds` takes the place of the default for --detect."""
    given = _with_recipes(given)
    options: dict[type[StageOptions], StageOptions] = {kind: build(kind, given) for kind in STAGE_OPTIONS}
    # `blank` is no declared option, so `build` passes over it.
    options[ScanType] = replace(build(ScanType, given), blank=given.get("blank"))
    if "detect" not in given and usual_kinds is not None:
        options[Detection] = replace(build(Detection, given), detect=usual_kinds)
    return Passage(frames, options)


def boxes_in(table: Mapping[str, Any], name: str) -> list[str]:
    """A range's boxes for one of the `BOXES` options, each with the range's frames as X,Y,W,H@FIRST:LAST."""
    start, stop = parse_frames(table["frames"])
    last = "" if stop is None else stop - 1
    return [f"{box.split('@')[0]}@{start}:{last}" for box in as_list(table.get(name))]


def _frames_of(table: Mapping[str, Any]) -> range:
    """The frames of the input to which a range applies."""
    start, stop = parse_frames(table["frames"])
    return range(start, stop or ENDLESS)


def make_request(
    given: Mapping[str, Any], marked: bool = False, typed: Mapping[str, Any] | None = None
) -> Request:
    """Check options, named as `restore_file` names them. `marked` stands for a mask that is an array.

    The entry `ranges` holds options for runs of `frames`, of which a later one overrules an earlier.
    """
    whole = said(given)
    tables = list(whole.pop("ranges", ()))
    for name, table in itertools.product(BOXES, tables):
        if name in table:
            whole[name] = [*as_list(whole.get(name)), *boxes_in(table, name)]
    _check_needs(whole, tables)
    if "frames" in whole and {"start_time", "end_time"} & set(whole):
        raise OptionError("--frames and --start or --end both choose a part: drop one")

    layered = _with_recipes(whole)
    simulation = build(Simulation, layered) if set(AMOUNTS) & set(layered) else None
    marking = build(Marking, layered)
    places = build(Places, layered)
    usual_kinds: tuple[str, ...] | None = None
    if simulation or marking or marked or places.removes:  # The user has said what the damage is.
        usual_kinds = ("impulses",) if simulation and simulation.noise else ()
    usual = _passage(range(ENDLESS), whole, usual_kinds)
    settings = replace(build(Settings, layered), sensitivity=usual.of(Detection).sensitivity)
    if settings.lam is not None and "impulses" not in usual.of(Detection).detect:
        raise OptionError("--lambda does not apply without a sparse part: add --noise or --detect impulses")

    ranges = []
    edges = sorted({edge for frames in map(_frames_of, tables) for edge in (frames.start, frames.stop)})
    for start, stop in itertools.pairwise(edges):
        own: dict[str, Any] = {}
        for table in (table for table in tables if start in _frames_of(table)):
            own |= {name: value for name, value in table.items() if name not in (*BOXES, "frames")}
        if own:
            ranges.append(_passage(range(start, stop), whole | own, usual_kinds))

    recipes = build(Recipes, layered)
    return Request(
        settings,
        simulation,
        marking,
        places,
        recipes,
        replace(build(Timing, layered), pulldown_only=recipes.tape and "drop_repeats" not in layered),
        build(Reading, layered),
        build(ArrayReading, layered),
        build(Writing, layered),
        build(Running, layered),
        usual,
        tuple(ranges),
        tuple(_frames_of(table).start for table in tables),
        said(typed or {}),
    )
