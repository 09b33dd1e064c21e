"""Each stage's own options, and the order of the picture stages. Imports nothing heavy.

An option is declared here and nowhere else. The command line, the settings file, the preview, the report and
the checkpoint's key all follow from its field. These classes stand apart from the stages' code only so that
`--help` need not load NumPy.
"""

from dataclasses import dataclass
from typing import ClassVar

from quatinpaint.core.declaring import number, option, share, switch
from quatinpaint.detection.kinds import KINDS, parse_kinds
from quatinpaint.planning.parsing import (
    TAPE_FAULTS,
    parse_crop,
    parse_level,
    parse_levels,
    parse_point,
    parse_steadiness,
    parse_tape_fixes,
)
from quatinpaint.timing.scans import SCANS


@dataclass(frozen=True)
class StageOptions:
    """The options of one stage, and what the stage costs when they turn it on."""

    per_range: ClassVar[bool] = True  # whether a [[range]] of the settings file may set them
    held_pictures: ClassVar[int] = 0  # whole pictures that it keeps in memory, its scratch arrays included
    seconds: ClassVar[float] = 0.025  # for a million pixels, on one core of the benchmarks' machine
    changes_every_pixel: ClassVar[bool] = True  # or only the damaged ones

    @property
    def is_on(self) -> bool:
        """Whether the stage has anything to do. Usually: whether any option differs from its default."""
        return self != type(self)()


@dataclass(frozen=True)
class Detection(StageOptions):
    """The damage that the job looks for by itself."""

    seconds = 0.2
    changes_every_pixel = False

    detect: tuple[str, ...] = option(
        KINDS,
        str,
        "KINDS",
        f"auto, none, or some of {','.join(KINDS)}; add frames for blank or garbled ones. "
        "[default: auto, unless damage is marked or simulated]",
        parse=parse_kinds,
    )
    sensitivity: float = option(
        1.0,
        float,
        "S",
        "Above 1 finds more, with more false alarms; below 1, less. [default: 1]",
        limits=(0.1, 10),
    )

    @property
    def is_on(self) -> bool:
        """Whether any kind is looked for."""
        return bool(self.detect)


@dataclass(frozen=True)
class ScanType(StageOptions):
    """The user's word on what some frames hold, which overrules the survey's."""

    seconds = 0
    changes_every_pixel = False

    scan: str | None = option(
        None, ("auto", *SCANS), None, "How the frames hold their pictures. [default: found for each passage]"
    )
    blank: bool | None = None  # whether they are blank tape; only a range can say so


@dataclass(frozen=True)
class TapeFixes(StageOptions):
    """The faults of a tape's signal that are looked for and corrected."""

    changes_every_pixel = False

    tape_fixes: tuple[str, ...] = option(
        (),
        str,
        "KINDS",
        f"A tape's own faults to look for: auto, none, or some of {','.join(TAPE_FAULTS)}.",
        parse=parse_tape_fixes,
    )


@dataclass(frozen=True)
class Deflicker(StageOptions):
    """Evening out the exposure."""

    seconds = 0.05

    deflicker: bool = switch("Even out exposure and colour from frame to frame.", negatable=True)
    deflicker_strength: float = option(
        1.0,
        float,
        "S",
        "Above 1 evens out slower swings too; 0 only what changes from one frame to the next. [default: 1]",
        parse=number,
        limits=(0, 3),
        needs="deflicker",
    )

    @property
    def is_on(self) -> bool:
        """Whether flicker is taken out."""
        return self.deflicker


@dataclass(frozen=True)
class Denoise(StageOptions):
    """Removing grain and noise."""

    held_pictures = 12
    seconds = 0.08
    changes_every_pixel = False  # A protected pixel stays exact.

    denoise: str | float | None = option(
        None,
        str,
        "auto|LEVEL",
        "Remove grain, noise and a codec's blocks: measured in each shot, or of this deviation out of 255.",
        parse=parse_level,
    )
    denoise_strength: float = option(
        1.0,
        share,
        "R",
        "The share of the noise to remove; 0.7 leaves some grain. [default: 1]",
        parse=share,
        limits=(0, 1),
        needs="denoise",
    )

    @property
    def is_on(self) -> bool:
        """Whether noise is removed."""
        return bool(self.denoise)


@dataclass(frozen=True)
class Stabilize(StageOptions):
    """Taking out the camera's shake."""

    held_pictures = 18
    seconds = 0.05

    stabilize: bool = switch("Take out shake, and keep pans and zooms.", negatable=True)
    stabilize_strength: float | str = option(
        1.0,
        str,
        "S|lock",
        "Below 1 leaves more of the shake, above 1 less; lock holds the camera still. [default: 1]",
        parse=parse_steadiness,
        needs="stabilize",
    )

    @property
    def is_on(self) -> bool:
        """Whether shake is taken out."""
        return self.stabilize


@dataclass(frozen=True)
class Crop(StageOptions):
    """Keeping a part of each picture."""

    per_range = False
    seconds = 0
    changes_every_pixel = False

    crop: str | None = option(
        None,
        str,
        "auto|X,Y,W,H",
        "Keep only the picture inside a scan or its bars, or this rectangle.",
        parse=parse_crop,
    )


@dataclass(frozen=True)
class Grade(StageOptions):
    """Colour and levels."""

    fix_color: bool = switch("Undo faded dyes and a scanner's cast.", negatable=True)
    color_strength: float = option(
        1.0,
        share,
        "R",
        "The share of the fading to undo. [default: 1]",
        parse=share,
        limits=(0, 1),
        needs="fix_color",
    )
    assume_faded: bool = switch("Fix the colour although no fading is found.")
    levels: str | None = option(
        None,
        str,
        "auto|none|BLACK,WHITE",
        "Stretch these levels of 255 to black and white, or find them in each shot.",
        parse=parse_levels,
    )
    levels_strength: float = option(
        1.0,
        share,
        "R",
        "The share of that stretch to make. [default: 1]",
        parse=share,
        limits=(0, 1),
        needs="levels",
    )
    gamma: float | None = option(
        None,
        float,
        "G",
        "Above 1 lightens the middle tones; below 1 darkens them.",
        parse=number,
        limits=(0.1, 10),
    )
    saturation: float = option(
        1.0,
        float,
        "S",
        "Above 1 strengthens the colour; 0 makes it grey. [default: 1]",
        parse=number,
        limits=(0, 3),
    )
    white_balance: str | None = option(
        None,
        str,
        "auto|none|X,Y[@FRAME]",
        "Take out the colour of the light: as found in each shot, or so that this point is grey.",
        parse=parse_point,
    )
    white_balance_strength: float = option(
        1.0,
        share,
        "R",
        "The share of the cast to take out. [default: 1]",
        parse=share,
        limits=(0, 1),
        needs="white_balance",
    )
    warmth: float = option(
        0.0,
        float,
        "W",
        "From -1, much bluer, to 1, much more orange. [default: 0]",
        parse=number,
        limits=(-1, 1),
    )

    @property
    def is_on(self) -> bool:
        """Whether colour or levels may change."""
        is_by_hand = self.gamma or self.warmth or self.saturation != 1
        return bool(self.fix_color or self.levels or self.white_balance or is_by_hand)


@dataclass(frozen=True)
class Sharpen(StageOptions):
    """Sharpening the brightness."""

    sharpen: float | None = option(
        None, float, "S", "Sharpen, without halos: 0.5 is light and 2 strong.", parse=number, limits=(0, 4)
    )

    @property
    def is_on(self) -> bool:
        """Whether there is any sharpening."""
        return bool(self.sharpen)


# In the order in which they run. Each one's code is the module in `stages/pictures/` that has its name.
PICTURE_STAGES: tuple[type[StageOptions], ...] = (Deflicker, Denoise, Stabilize, Crop, Grade, Sharpen)
STAGE_OPTIONS: tuple[type[StageOptions], ...] = (Detection, ScanType, TapeFixes, *PICTURE_STAGES)
