"""The description of a video that every other module works from."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

from quatinpaint.core.arrays import Array
from quatinpaint.media.orientation import Orientation
from quatinpaint.media.pixels import PixelFormat

PIPE = Path("-")
# Values of ffmpeg's AVColorRange, AVColorSpace and AVFieldOrder.
LIMITED_RANGE = 1
FULL_RANGE = 2

RGB_MATRIX = 0
BT709 = 1
UNSPECIFIED = 2
BT601 = 6
YCGCO = 8
BT2020 = 9

PROGRESSIVE = 1
TOP_FIRST = 2
BOTTOM_FIRST = 3
TOP_INTERLEAVED = 4  # Matroska and QuickTime store this as 9,
BOTTOM_INTERLEAVED = 5  # and this as 14.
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
        """Return whether ffmpeg can convert this colour matrix to RGB.

        It cannot convert YCgCo, ICtCp or constant luminance, among others.
        """
        return self.matrix < YCGCO or self.matrix == BT2020


@dataclass(frozen=True)
class SoundForm:
    """The sample rate and the channels of a sound track."""

    rate: int
    layout: str  # as ffmpeg names it: "stereo", "5.1(side)", or "8 channels" where they have no labels
    channels: tuple[str, ...]  # such as FL and FR; NONE where they have no labels

    @property
    def is_labelled(self) -> bool:
        """Return whether the track says which loudspeaker each channel is for."""
        return "NONE" not in self.channels

    def __str__(self) -> str:
        """Return the rate and layout as messages give them, such as "48000 Hz stereo"."""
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
        """Return the track as messages name it, such as "audio track 1 (aac, eng)"."""
        name = self.tags.get("filename") or self.tags.get("language")
        details = f"{self.codec}, {name}" if name else self.codec
        return f"{self.kind} track {self.index} ({details})"


@dataclass(frozen=True)
class Source:
    """A video file, image sequence or Y4M pipe, and the one picture track chosen from it."""

    path: Path
    container: str  # the name of ffmpeg's demuxer
    codec: str
    width: int
    height: int
    pixel_name: str  # ffmpeg's name for the format that it decodes to
    pixels: PixelFormat
    colour: Colour
    rate: Fraction  # frames a second
    timescale: int  # ticks a second in `DecodedFrame.time`
    frames: int | None  # counted from packets, so a broken file may decode to fewer
    aspect: Fraction | None = None  # a pixel's width over its height
    field_order: int = PROGRESSIVE
    display_matrix: tuple[int, ...] | None = None
    track: int = 0  # the stream index of the chosen picture track
    tracks: tuple[Track, ...] = ()
    tags: dict[str, str] = field(default_factory=dict)
    chapters: tuple[Chapter, ...] = ()
    start: float = 0.0  # the first frame's time, in seconds
    duration: float | None = None  # seconds
    files: tuple[Path, ...] = ()  # of an image sequence
    cut_short: bool = False  # whether the header promises more than the file holds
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
    stamps: Array | None = field(default=None, compare=False, repr=False)  # sorted timestamps, to seek by

    @property
    def name(self) -> str:
        """Return what messages call this input."""
        return "standard input" if self.path == PIPE else str(self.path)

    @property
    def is_still(self) -> bool:
        """Return whether this is a single image, and no video or image sequence."""
        is_image = self.container.endswith("_pipe") or self.container in ("image2", "gif")
        return is_image and self.frames == 1 and not self.files

    @property
    def can_seek(self) -> bool:
        """Return whether reading can start at any frame. A pipe's frames are kept on the disk."""
        return bool(self.files or self.all_keyframes or self.stamps is not None or self.path == PIPE)

    @property
    def seeks_may_lie(self) -> bool:
        """Return whether a seek may land on the wrong frame, because the container has no index.

        Such a seek must be checked against the survey, the first pass over the video.
        """
        return self.container.startswith(("mpeg", "pva", "h26", "hevc", "m4v", "vc1", "flv", "wtv", "asf"))

    @property
    def is_exact(self) -> bool:
        """Return whether the samples are exactly the colours that were painted: lossless RGB or grey."""
        return self.codec in _EXACT_CODECS and self.pixels.family != "yuv"

    @property
    def interlaced(self) -> bool:
        """Return whether the frames are flagged as interlaced."""
        return self.field_order > PROGRESSIVE

    @property
    def top_first(self) -> bool:
        """Return whether the frames are flagged as interlaced with the top field first."""
        return FIELD_ORDERS[self.field_order].startswith("t")

    @property
    def timecode(self) -> str | None:
        """Return the starting timecode: the picture track's, or else another track's, or the file's."""
        own_first = sorted(self.tracks, key=lambda track: track.index != self.track)
        for tags in [*(track.tags for track in own_first), self.tags]:
            for key, value in tags.items():
                if key.lower() == "timecode":
                    return value
        return None

    @property
    def shown_matrix(self) -> int:
        """Return the colour matrix that players use: untagged HD is BT.709, and untagged SD BT.601."""
        if self.colour.matrix != UNSPECIFIED:
            return self.colour.matrix
        is_high_definition = self.width >= 1280 or self.height > 576
        return BT709 if is_high_definition else BT601

    @property
    def orientation(self) -> Orientation:
        """Return how a player turns the stored picture."""
        return Orientation.of(self.display_matrix)

    @property
    def shown_size(self) -> tuple[int, int]:
        """Return the width and height after rotation."""
        return (self.height, self.width) if self.orientation.transpose else (self.width, self.height)

    @property
    def shown_aspect(self) -> Fraction | None:
        """Return the pixel aspect ratio after rotation, or None if none is stated."""
        return 1 / self.aspect if self.aspect and self.orientation.transpose else self.aspect

    def as_rgb(self) -> "Source":
        """Return a description of the same video in full-range RGB, of 8 or 16 bits."""
        if self.pixels.family == "rgb":
            return self
        pixels = PixelFormat("rgb", 8 if self.pixels.bits == 8 else 16, alpha=self.pixels.alpha)
        colour = replace(self.colour, range=FULL_RANGE, matrix=RGB_MATRIX)
        return replace(self, pixels=pixels, pixel_name=pixels.working_name, colour=colour)

    def as_view(self, grey: bool = False, across: int = 1) -> "Source":
        """Return a description of an upright 8-bit RGB or grey video with this one's timing.

        It is `across` times as wide, and has no sound, tags or chapters.
        """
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
