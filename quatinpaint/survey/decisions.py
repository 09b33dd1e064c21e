"""What a job decided by itself. Each decision is a record, and its sentence is derived from its fields.

No code reads a sentence. Frames are counted in the input.
"""

from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, ClassVar

from quatinpaint.timing.scans import INTERLACED, IRREGULAR, PROGRESSIVE, PULLDOWN, REPEATS, SHIFTED

_SCANS = {
    PROGRESSIVE: "progressive",
    REPEATS: "progressive, with repeated frames",
    INTERLACED: "interlaced",
    PULLDOWN: "film with 3:2 pulldown",
    SHIFTED: "progressive, with its fields out of step",
    IRREGULAR: "film with an irregular pulldown",
}
_LISTED = 4  # runs of frames that one sentence names


def scan_words(scan: int, top_first: bool) -> str:
    """A scan type in plain words."""
    if scan == INTERLACED:
        return f"{_SCANS[scan]}, {'top' if top_first else 'bottom'} field first"
    return _SCANS[scan]


def frame_words(runs: tuple[range, ...]) -> str:
    """The first few runs of frames, as in "0 to 14, 75 to 84 and 3 more"."""
    named = ", ".join(
        f"{run.start} to {run[-1]}" if len(run) > 1 else str(run.start) for run in runs[:_LISTED]
    )
    return f"{named} and {len(runs) - _LISTED} more" if len(runs) > _LISTED else named


def _plain(value: Any) -> Any:
    """A value as JSON holds it. A run of frames becomes its first and last."""
    if isinstance(value, range):
        return [value.start, value[-1]]
    if isinstance(value, tuple | list):
        return list(map(_plain, value))
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    return round(value, 3) if isinstance(value, float) else value


@dataclass(frozen=True)
class Decision:
    """A subclass's first field is what was decided, and its other fields are the evidence."""

    topic: ClassVar[str]
    option: ClassVar[str]  # that overrules it

    _: KW_ONLY
    frames: tuple[range, ...] = ()  # that it concerns; none stands for all
    by_user: bool = False

    @property
    def text(self) -> str:
        """The decision in plain words."""
        raise NotImplementedError

    @property
    def overruled_by(self) -> str:
        """The option that would change this very outcome."""
        return self.option

    def as_dict(self) -> dict[str, Any]:
        """The decision as the report, `info` and the preview hold it."""
        value, *evidence = (each.name for each in fields(self) if not each.kw_only)
        return {
            "topic": self.topic,
            "text": self.text,
            "option": self.overruled_by,
            "by": "user" if self.by_user else "survey",
            "value": _plain(getattr(self, value)),
            "frames": _plain(self.frames),
            "evidence": {name: _plain(getattr(self, name)) for name in evidence},
        }


@dataclass(frozen=True)
class ScanDecision(Decision):
    """How the stored frames hold their pictures, and the rate at which those are written."""

    topic = "scan"
    option = "--scan, --field-order"

    passages: dict[str, tuple[range, ...]]  # the frames of each scan type
    rate: float
    keeps_fields: bool
    pictures: int  # that are distinct, among the frames that are written
    written: int
    repeated: int = 0  # stored frames that bring no new picture
    blended: int = 0  # stored frames in passages whose pictures are mixed with their neighbours

    @property
    def text(self) -> str:
        """The scan types, where each is if there are several, and the rate."""
        kinds = list(self.passages)
        if len(kinds) > 1:
            kinds = [f"{kind} (frames {frame_words(runs)})" for kind, runs in self.passages.items()]
        text = f"{'; '.join(kinds)}; {self.rate:.5g} frames a second"
        if self.keeps_fields:
            text += ", with the fields kept as they are"
        elif self.pictures < 0.95 * self.written:
            text += f", with {self.pictures} distinct pictures in {self.written} frames"
        if self.repeated:
            text += f"; {self.repeated} stored frames are repeats"
        if self.blended:
            text += f"; in {self.blended} frames neighbouring pictures are blended"
        return text[0].upper() + text[1:]


@dataclass(frozen=True)
class ShotsDecision(Decision):
    """Where the cuts are."""

    topic = "shots"
    option = "--add-cut, --remove-cut"

    starts: tuple[int, ...]

    @property
    def text(self) -> str:
        """How many there are."""
        return (
            f"1 {self.topic.removesuffix('s')}"
            if len(self.starts) == 1
            else f"{len(self.starts)} {self.topic}"
        )


@dataclass(frozen=True)
class ScenesDecision(ShotsDecision):
    """Where the chapters or scene files start."""

    topic = "scenes"


@dataclass(frozen=True)
class BlankDecision(Decision):
    """What becomes of blank tape."""

    topic = "blank"
    option = "--skip-blank"

    is_left_out: bool
    is_everything: bool

    @property
    def text(self) -> str:
        """Where it is, and whether it is written."""
        fate = "left out" if self.is_left_out else "kept"
        reason = ", since there is nothing else" if self.is_everything else ""
        return f"Blank in frames {frame_words(self.frames)}; {fate}{reason}"


@dataclass(frozen=True)
class CropDecision(Decision):
    """The part of the frame that is written."""

    topic = "crop"
    option = "--crop"

    box: list[int] | None  # left, top, width and height, as a player shows it
    asked: str
    has_border: bool

    @property
    def overruled_by(self) -> str:
        """Where nothing is cropped, only a rectangle can overrule that."""
        return self.option if self.box else "--crop X,Y,W,H"

    @property
    def text(self) -> str:
        """The rectangle, or why there is none."""
        if self.box is None:
            return (
                "The bars are not empty in every shot; nothing cropped"
                if self.has_border
                else "No border found"
            )
        left, top, width, height = self.box
        text = f"Cropped to {width}×{height}, from {left},{top}"
        if self.asked not in ("auto", f"{left},{top},{width},{height}"):
            text += f": {self.asked} was snapped to whole colour samples and fields"
        return text


@dataclass(frozen=True)
class FadingDecision(Decision):
    """Whether the dyes have faded."""

    topic = "color"
    option = "--no-fix-color, --color-strength"

    is_faded: bool
    correction: list[float] | None  # as `fit_fading` gives it

    @property
    def overruled_by(self) -> str:
        """The option that turns the correction down, or else the one that forces it."""
        return self.option if self.is_faded and not self.by_user else "--assume-faded"

    @property
    def text(self) -> str:
        """Whether the colour is corrected."""
        if self.by_user:
            return "Taken as faded; colour corrected"
        return "Faded; colour corrected" if self.is_faded else "Not faded; colour left alone"


@dataclass(frozen=True)
class TapeDecision(Decision):
    """Which faults of a tape's signal are corrected. The evidence is the worst that each gets."""

    topic = "tape"
    option = "--tape-fixes"

    faults: tuple[str, ...]  # as --tape-fixes names them
    chroma_delay: tuple[float, float]  # pixels across and down
    imbalance: float  # levels
    line_jitter: float  # pixels
    flagging: float  # pixels
    overshoot: float  # of a halo, as a share of its edge

    @property
    def text(self) -> str:
        """Each fault, with its size."""
        words = {
            "streaks": "colour noise in streaks",
            "lag": "colour that lags by {:g} pixels across and {:g} down".format(*self.chroma_delay),
            "fields": f"one field brighter by {self.imbalance:.1f} levels",
            "wobble": f"lines that wobble by {self.line_jitter:.1f} pixels",
            "flagging": f"top lines that bend by {self.flagging:.1f} pixels",
            "halos": f"halos of {self.overshoot:.0%} beside edges",
            "combs": "the combs of interlaced video that was resized, by blending its fields",
        }
        if not self.faults:
            return "No fault found in the tape's signal as a whole; brief ones count among the repairs"
        return f"Corrected {'; '.join(words[fault] for fault in self.faults)}"


@dataclass(frozen=True)
class HairsDecision(Decision):
    """Whether marks that stay at the picture's edge are filled."""

    topic = "hairs"
    option = "--protect"

    are_filled: bool

    @property
    def overruled_by(self) -> str:
        """The option that keeps them, or else the one that fills them."""
        return self.option if self.are_filled else "--region"

    @property
    def text(self) -> str:
        """What is done with them, and why."""
        if self.are_filled:
            return "Dirt in the gate stays put while the scene moves; filled in"
        return "A mark at the edge may be a hair, but the camera stands still; left alone"


@dataclass(frozen=True)
class FixedDecision(Decision):
    """What the stabiliser leaves in its place."""

    topic = "fixed"
    option = "--no-stabilize"

    box: list[int]  # around all of it, as a player shows it

    @property
    def text(self) -> str:
        """Where it is."""
        left, top, width, height = self.box
        where = f"within {width}×{height} at {left},{top}"
        return f"Something is fixed in the frame, {where}; the picture moves behind it"


@dataclass(frozen=True)
class SpeedDecision(Decision):
    """How much faster the output runs."""

    topic = "speed"
    option = "--fps"

    speed: float
    has_sound: bool

    @property
    def text(self) -> str:
        """The new speed, and what it does to the sound."""
        sound = ", and so does its sound, at another pitch" if self.has_sound else ""
        return f"The picture runs at {self.speed:.0%} of its stored speed{sound}"


@dataclass(frozen=True)
class SoundDecision(Decision):
    """How the access copy's sound is mixed."""

    topic = "sound"
    option = "--access-sound"

    steps: tuple[str, ...]

    @property
    def text(self) -> str:
        """Each step that was taken."""
        return f"In the access copy, {'; '.join(self.steps)}"


@dataclass(frozen=True)
class AccessDecision(Decision):
    """The shape of a cropped picture's access copy."""

    topic = "access"
    option = "--access-shape"

    size: tuple[int, int]

    @property
    def text(self) -> str:
        """Its size and shape."""
        width, height = self.size
        return f"The access copy is {width}×{height}, or {width / height:.2f} to 1"


@dataclass(frozen=True)
class LevelsDecision(Decision):
    """Which shots are stretched from black to white. The evidence is the strongest stretch."""

    topic = "levels"
    option = "--levels, --levels-strength"

    shots: int
    black: int  # of 255
    white: int

    @property
    def text(self) -> str:
        """How many shots are stretched, and how far."""
        if not self.shots:
            return "Levels left alone"
        most = f"{self.black} made black and {self.white} white"
        return f"Levels stretched in {self.shots} shot(s), with at most {most}"


@dataclass(frozen=True)
class LightDecision(Decision):
    """Which shots lose a cast. The evidence is the strongest correction."""

    topic = "light"
    option = "--white-balance, --white-balance-strength, --warmth"

    shots: int
    cast: str  # such as "an orange"
    gains: tuple[float, ...]  # of red, green and blue

    @property
    def text(self) -> str:
        """How many shots are corrected, and how far."""
        if not self.shots:
            return "The colour of the light left alone"
        most = "red {:+.0%}, green {:+.0%}, blue {:+.0%}".format(*(gain - 1 for gain in self.gains))
        return f"Took {self.cast} cast out of {self.shots} shot(s), by at most {most}"


@dataclass(frozen=True)
class CodecDecision(Decision):
    """Which shots have more damage from a codec than noise of their own."""

    topic = "codec"
    option = "--denoise, --denoise-strength"

    shots: int
    level: float  # at its worst, as a deviation out of 255

    @property
    def text(self) -> str:
        """How many shots, and how bad."""
        return (
            f"Smoothed a codec's blocks and ringing in {self.shots} shot(s), of up to {self.level:.1f} of 255"
        )


@dataclass(frozen=True)
class ShakeDecision(Decision):
    """How much shake is taken out: the root mean square change in the scene's step, in pixels."""

    topic = "shake"
    option = "--no-stabilize, --stabilize-strength"

    after: float
    before: float

    @property
    def text(self) -> str:
        """Before and after."""
        return f"Shake: about {self.before:.1f} pixels before, and {self.after:.1f} of that left after"


@dataclass(frozen=True)
class FlickerDecision(Decision):
    """How much flicker is taken out: the root mean square change of exposure into a picture, as a share."""

    topic = "flicker"
    option = "--no-deflicker, --deflicker-strength"

    after: float
    before: float

    @property
    def text(self) -> str:
        """Before and after."""
        return f"Flicker: about {self.before:.1%} from frame to frame before, and {self.after:.1%} after"


@dataclass(frozen=True)
class SolverDecision(Decision):
    """That the tuned solver ran, so that nobody cites it for the published one."""

    topic = "solver"
    option = "--preset paper"

    preset: str

    @property
    def text(self) -> str:
        """Which it is, and which it is not."""
        return f"Solved by our tuned LRL-RQTC ({self.preset}), and not by the algorithm as published"


@dataclass(frozen=True)
class AxesDecision(Decision):
    """How an array file was read."""

    topic = "axes"
    option = "--axes"

    order: str
    lengths: str  # in words
    white: float

    @property
    def text(self) -> str:
        """Each axis, and the scale."""
        return f"Read as {self.lengths}, with white at {self.white:g}"


@dataclass(frozen=True)
class TrackDecision(Decision):
    """In which frames a thing that is followed was found, and so removed."""

    topic = "track"
    option = "--track, --protect"

    box: str
    absent: tuple[range, ...]

    @property
    def text(self) -> str:
        """Where it is, and where it is not."""
        if not self.frames:
            return f"The thing at {self.box} is in none of these frames"
        text = f"Followed the thing at {self.box} through frames {frame_words(self.frames)}"
        return f"{text}; not found in frames {frame_words(self.absent)}" if self.absent else text
