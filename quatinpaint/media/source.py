"""The description of a video that every other module works from."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

from quatinpaint.core.arrays import Array
from quatinpaint.media.orientation import Orientation
from quatinpaint.media.pixels import PixelFormat

PIPE = Path("-")
# Values of ffmpeg's AVColorRange, AVColorSpace and AVFieldOrder.
FULL_RANGE, LIMITED_RANGE = 2, 1
RGB_MATRIX, BT709, UNSPECIFIED, BT601, BT2020 = 0, 1, 2, 6, 9
PROGRESSIVE, TOP_FIRST, BOTTOM_FIRST = 1, 2, 3
TOP_INTERLEAVED, BOTTOM_INTERLEAVED = 4, 5  # Matroska and QuickTime store these as 9 and 14.
FIELD_ORDERS = ("unknown", "progressive", "tt", "bb", "tb", "bt")
FLOATS = "floating-point values"  # one of a source's extras
_EXACT_CODECS = {
    "png",
    "apng",
    "tiff",
    "dpx",
    "bmp",
    "gif",
    "ffv1",
    "rawvideo",
    "pgm",
    "pbm",
    "ppm",
    "pam",
    "exr",
}


@dataclass(frozen=True)
class Colour:
    """Colour tags, numbered as in ITU-T H.273 (the range, as in ffmpeg)."""

    range: int = 0
    matrix: int = UNSPECIFIED
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    mastering_display: str | None = None  # in the syntax that x265 and ffmpeg share
    content_light: str | None = None

    @property
    def is_convertible(self) -> bool:
        """Whether ffmpeg can turn it into RGB. YCgCo, ICtCp and constant luminance are among the others."""
        return self.matrix < 8 or self.matrix == BT2020


@dataclass(frozen=True)
class SoundForm:
    """The sample rate and the channels of a sound track."""

    rate: int
    layout: str  # as ffmpeg names it: "stereo", "5.1(side)", or "8 channels" where they have no labels
    channels: tuple[str, ...]  # such as FL and FR; NONE where they have no labels

    @property
    def is_labelled(self) -> bool:
        """Whether it says which loudspeaker each channel is for."""
        return "NONE" not in self.channels

    def __str__(self) -> str:
        return f"{self.rate} Hz {self.layout}"


@dataclass(frozen=True)
class Chapter:
    """A named run of a file, in seconds on the file's own clock."""

    start: float
    end: float
    tags: dict[str, str]


@dataclass(frozen=True)
class Track:
    """One stream of a file."""

    index: int
    kind: str  # video, audio, subtitle, data, attachment or cover
    codec: str
    tags: dict[str, str]
    size: tuple[int, int] | None = None
    preroll: float = 0.0  # seconds of sound that are decoded before its start, and not played
    start: float | None = None  # seconds
    end: float | None = None
    form: SoundForm | None = None  # of a sound track

    def __str__(self) -> str:
        name = self.tags.get("filename") or self.tags.get("language")
        return f"{self.kind} track {self.index} ({self.codec}{f', {name}' if name else ''})"


@dataclass(frozen=True)
class Source:
    """A video file, image sequence or Y4M pipe, and the one picture track chosen from it."""

    path: Path
    container: str
    codec: str
    width: int
    height: int
    pixel_name: str
    pixels: PixelFormat
    colour: Colour
    rate: Fraction
    timescale: int  # ticks a second in `Picture.time`
    frames: int | None  # counted from packets, so a broken file may decode to fewer
    aspect: Fraction | None = None
    field_order: int = PROGRESSIVE
    display_matrix: tuple[int, ...] | None = None
    track: int = 0
    tracks: tuple[Track, ...] = ()
    tags: dict[str, str] = field(default_factory=dict)
    chapters: tuple[Chapter, ...] = ()
    start: float = 0.0
    duration: float | None = None
    files: tuple[Path, ...] = ()  # of an image sequence
    cut_short: bool = False
    all_keyframes: bool = False
    group: float = 1  # frames from one key frame to the next, on average
    profile: str | None = None
    captions: bool = False  # closed captions inside the picture's stream
    extras: tuple[str, ...] = ()  # what an image holds that only TIFF and EXR can keep
    remarks: tuple[str, ...] = ()  # about the files of a folder
    used_bits: int | None = None  # if fewer than `pixels.bits` hold the picture, unscaled
    is_retimed: bool = False  # whether it describes an output whose frames are not the input's
    siting: str | None = None  # of the chroma samples, as ffmpeg names it
    aperture: tuple[int, ...] = (0, 0, 0, 0)  # the pixels that a player hides: left, right, top and bottom
    stamps: Array | None = field(default=None, compare=False, repr=False)  # of the frames, to seek by

    @property
    def name(self) -> str:
        return "standard input" if self.path == PIPE else str(self.path)

    @property
    def is_still(self) -> bool:
        is_image = self.container.endswith("_pipe") or self.container in ("image2", "gif")
        return is_image and self.frames == 1 and not self.files

    @property
    def can_seek(self) -> bool:
        """A pipe's frames are put on the disk."""
        return bool(self.files or self.all_keyframes or self.stamps is not None or self.path == PIPE)

    @property
    def seeks_may_lie(self) -> bool:
        """Whether a seek must be checked against the survey. These containers have no index."""
        return self.container.startswith(("mpeg", "pva", "h26", "hevc", "m4v", "vc1", "flv", "wtv", "asf"))

    @property
    def is_exact(self) -> bool:
        """Whether its samples can be trusted to be the very colours that were painted."""
        return self.codec in _EXACT_CODECS and self.pixels.family != "yuv"

    @property
    def interlaced(self) -> bool:
        return self.field_order > PROGRESSIVE

    @property
    def top_first(self) -> bool:
        return FIELD_ORDERS[self.field_order].startswith("t")

    @property
    def timecode(self) -> str | None:
        own_first = sorted(self.tracks, key=lambda track: track.index != self.track)
        everywhere = [*(track.tags for track in own_first), self.tags]
        return next((v for tags in everywhere for key, v in tags.items() if key.lower() == "timecode"), None)

    @property
    def shown_matrix(self) -> int:
        """The colour matrix that players use: the tagged one, or else BT.709 for high definition."""
        if self.colour.matrix != UNSPECIFIED:
            return self.colour.matrix
        return BT709 if self.width >= 1280 or self.height > 576 else BT601

    @property
    def orientation(self) -> Orientation:
        return Orientation.of(self.display_matrix)

    @property
    def shown_size(self) -> tuple[int, int]:
        """Width and height after rotation."""
        return (self.height, self.width) if self.orientation.transpose else (self.width, self.height)

    @property
    def shown_aspect(self) -> Fraction | None:
        return 1 / self.aspect if self.aspect and self.orientation.transpose else self.aspect

    def as_rgb(self) -> "Source":
        """The same video as it would be with every pixel's colour stored in full."""
        if self.pixels.family == "rgb":
            return self
        pixels = PixelFormat("rgb", 8 if self.pixels.bits == 8 else 16, alpha=self.pixels.alpha)
        colour = replace(self.colour, range=FULL_RANGE, matrix=RGB_MATRIX)
        return replace(self, pixels=pixels, pixel_name=pixels.working_name, colour=colour)

    def as_view(self, grey: bool = False, across: int = 1) -> "Source":
        """An upright 8-bit video with this one's timing, `across` times as wide, without sound."""
        pixels = PixelFormat("grey" if grey else "rgb", 8)
        width, height = self.shown_size
        return replace(
            self,
            width=width * across,
            height=height,
            codec="",
            pixels=pixels,
            pixel_name=pixels.working_name,
            colour=Colour(FULL_RANGE, UNSPECIFIED if grey else RGB_MATRIX),
            aspect=self.shown_aspect,
            field_order=PROGRESSIVE,
            display_matrix=None,
            tracks=(),
            tags={},
            chapters=(),
            captions=False,
            extras=(),
            used_bits=None,
            siting=None,
            aperture=(0, 0, 0, 0),
        )
