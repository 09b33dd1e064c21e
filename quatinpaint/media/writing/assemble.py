"""Joining the parts of an output, with the input's other tracks, into the finished file."""

import itertools
import math
import os
import shutil
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import av

from quatinpaint.media.container import file_url, open_input
from quatinpaint.media.headers import gif_loops
from quatinpaint.media.program import input_arguments, run_or_fail
from quatinpaint.media.source import FIELD_ORDERS, PIPE, Chapter, Source, Track
from quatinpaint.media.writing.chapters import moved_chapters, with_scenes, write_chapters
from quatinpaint.media.writing.companions import Companions, KeptTrack, copy_arguments
from quatinpaint.media.writing.encode import first_tick
from quatinpaint.media.writing.laying import LaidSound, Span, lay_out
from quatinpaint.media.writing.sound import COPY, encoder_arguments
from quatinpaint.media.writing.tags import has_custom_tags, tag_arguments
from quatinpaint.media.writing.target import Target

# One palette a frame keeps memory flat, and a picture of up to 256 colours exact.
_GIF_FILTER = "split[a][b];[a]palettegen=stats_mode=single:reserve_transparent={}[p];[b][p]paletteuse=new=1"
_SEEK_MARGIN = 60  # seconds before an excerpt from which other tracks are read, for a subtitle that lasts
_QUICKLY_JOINED_BYTES = 4e6  # of parts, which ffmpeg joins in a moment


@dataclass(frozen=True)
class Part:
    """An encoded run of frames. Times are in the output's timescale."""

    file: Path
    first_frame: int
    start: int
    last: int  # when its last frame starts
    end: int
    follows: bool = True  # False if what came before it is left out
    starts_scene: bool = False  # whether a chapter is wanted at its start


@dataclass(frozen=True)
class Assembly:
    """All that goes into an output besides its parts. The files of `--split-scenes` share one."""

    companions: Companions = field(default_factory=Companions)
    is_excerpt: bool = False  # whether it holds only part of the input's time, or holds it at another speed
    speed: Fraction = Fraction(1)
    laid: tuple[LaidSound, ...] = ()  # those of the companions' sounds that are not copied


def _microseconds(seconds: Fraction | float) -> str:
    """A time as ffmpeg takes it, rounded down."""
    return f"{math.floor(seconds * 1_000_000)}us"


def _closed_up(parts: list[Part]) -> list[Part]:
    """The parts, each moved earlier by the time that is left out before it."""
    closed = parts[:1]
    early = 0
    for before, part in itertools.pairwise(parts):
        if not part.follows:
            early += part.start - before.end
        closed.append(replace(part, start=part.start - early, last=part.last - early, end=part.end - early))
    return closed


def spans_of(parts: list[Part], timescale: int, speed: Fraction) -> list[Span]:
    """The runs of the input that these parts show."""
    spans: list[Span] = []
    for part in parts:
        start = spans.pop().start if spans and part.follows else float(part.start * speed / timescale)
        spans.append(Span(start, float(part.end * speed / timescale)))
    return spans


def _starts_at_zero(target: Target, is_excerpt: bool) -> bool:
    """Whether the output's clock starts with its first frame. Otherwise it keeps the input's times."""
    return is_excerpt or target.has_slots or target.container.muxer == "gif" or bool(target.scaled)


def plan_assembly(
    target: Target, parts: list[Part], companions: Companions, is_excerpt: bool, speed: Fraction, folder: Path
) -> Assembly:
    """Lay out the sound for all these parts in `folder`, once, however many files they are joined into."""
    spans = spans_of(parts, target.source.timescale, speed)
    laid = []
    for sound in (sound for sound in companions.sound.sounds if sound.codec != COPY):
        start = spans[0].start
        if not _starts_at_zero(target, is_excerpt):  # The sound keeps a head start that it has.
            start = min(max(sound.track.start or 0, 0), start)
        file = folder / f"whole-sound-{sound.track.index}"
        laid.append(lay_out(target.source, sound, Span(start, spans[-1].end), not is_excerpt, speed, file))
    return Assembly(companions, is_excerpt, speed, tuple(laid))


def _write_playlist(target: Target, parts: list[Part], file: Path) -> Fraction:
    """Write the concat demuxer's list, and return when the first frame is due, in seconds."""
    ends_before = [None, *(part.end for part in parts[:-1])]
    starts = [
        first_tick(target, part.start, due) * target.tick
        for part, due in zip(parts, ends_before, strict=True)
    ]
    lines = ["ffconcat version 1.0"]
    for index, part in enumerate(parts):
        lines.append(f"file {part.file.name}")
        if index + 1 < len(parts):
            lines.append(f"duration {round(starts[index + 1] * 10**6) - round(starts[index] * 10**6)}us")
    file.write_text("\n".join(lines) + "\n")
    return Fraction(parts[0].start, target.source.timescale) if target.has_slots else starts[0]


def _chapters(target: Target, parts: list[Part], spans: list[Span], assembly: Assembly) -> list[Chapter]:
    """The chapters of the file that these closed-up parts make. None is shorter than a frame."""
    source = target.source
    chapters = list(source.chapters)
    origin = 0
    if _starts_at_zero(target, assembly.is_excerpt):
        origin = parts[0].start
        chapters = moved_chapters(source.chapters, spans, float(assembly.speed))
    almost_a_frame = 0.99 / source.rate
    chapters = [each for each in chapters if each.end - each.start > almost_a_frame]
    scenes = [part for part in parts if part.starts_scene]
    if not scenes:
        return chapters
    # Any blank tape belongs to the chapter before, and that at the start to the first.
    starts = [(part.start - origin) / source.timescale for part in (parts[0], *scenes[1:])]
    return with_scenes(chapters, starts, (parts[-1].end - origin) / source.timescale)


def _cover_arguments(source: Source, cover: Track, index: int, folder: Path) -> list[str]:
    """ffmpeg's options that attach a cover. Copied as a stream, it would become a video track in Matroska."""
    kind = "png" if cover.codec == "png" else "jpeg"
    file = folder / f"cover-{index}"
    with open_input(source.path) as container:
        file.write_bytes(bytes(next(container.demux(container.streams[cover.index]))))
    arguments = ["-attach", file_url(file)]
    for key, value in {"filename": f"cover.{kind}", "mimetype": f"image/{kind}", **cover.tags}.items():
        arguments += [f"-metadata:s:{index}", f"{key}={value}"]
    return arguments


def _gif_arguments(source: Source, last: Part) -> list[str]:
    """ffmpeg's options that give the joined parts their palettes, timing and loop count."""
    delay = max(round(100 * (last.end - last.last) / source.timescale), 1)
    loops = gif_loops(source.path) if source.container == "gif" and not source.files else 0
    timing = ["-fps_mode", "passthrough", "-enc_time_base", "1:100", "-final_delay", str(delay)]
    return ["-map", "0:0", "-vf", _GIF_FILTER.format(int(source.pixels.alpha)), *timing, "-loop", str(loops)]


def _picture_arguments(target: Target, has_cover: bool) -> list[str]:
    """ffmpeg's options that copy the joined parts, and describe them to the container."""
    source, muxer = target.source, target.container.muxer
    arguments = ["-map", "0:0", "-c:0", "copy", "-disposition:0", "default"]
    if target.aspect:
        arguments += ["-sar:0", str(target.aspect)]  # -aspect would round it to terms below 256.
    if source.interlaced:
        arguments += ["-field_order:0", FIELD_ORDERS[target.field_order]]
    if muxer in ("mp4", "mov"):
        flags = "+faststart+use_metadata_tags" if has_custom_tags(target) and not has_cover else "+faststart"
        arguments += ["-movie_timescale", str(source.timescale), "-movflags", flags]
        if target.encoding.codec == "hevc":
            arguments += ["-tag:0", "hvc1"]  # as Apple's players need
    elif muxer == "mpegts":
        arguments += ["-mpegts_copyts", "1", "-mpegts_m2ts_mode", str(int(target.suffix.lower() != ".ts"))]
    elif target.has_slots:
        arguments += ["-r:0", str(source.rate)]
    else:  # Sound that starts with priming samples would otherwise push the picture later.
        arguments += ["-avoid_negative_ts", "disabled"]
    return arguments


def _described_as_input(part: Path, target: Target) -> Path:
    """A copy of a part with the input's side data, and so its clean aperture. Joining takes the first's."""
    copy = part.with_name("whole-first")
    with (
        open_input(target.source.path) as original,
        open_input(part) as ours,
        av.open(file_url(copy), "w", format=target.container.part) as output,
    ):
        stream = output.add_stream_from_template(original.streams[target.source.track], opaque=True)
        stream.time_base = ours.streams[0].time_base
        assert isinstance(stream, av.VideoStream)
        stream.codec_context.field_order = target.field_order
        for packet in (packet for packet in ours.demux() if packet.size):
            packet.stream = stream
            output.mux(packet)
    return copy


def _playlist_input(target: Target, playlist: Path, offset: Fraction) -> list[str]:
    """ffmpeg's options for the joined parts as an input that starts `offset` seconds late."""
    colour = target.source.colour
    arguments = ["-itsoffset", f"{round(offset * 10**6)}us"]
    if colour.mastering_display and not target.scaled:
        arguments += ["-mastering_display", colour.mastering_display]
    if colour.content_light and not target.scaled:
        arguments += ["-content_light", colour.content_light]
    # By its bare name, because its address would be cut at a # or ?.
    return [*arguments, "-f", "concat", "-auto_convert", "0", "-i", playlist.name]


def _original_input(source: Source, origin: Fraction) -> list[str]:
    """ffmpeg's options for the job's input, moved so that the time `origin` becomes zero."""
    arguments = ["-itsoffset", _microseconds(-origin)]
    # Without a seek, each scene of a tape would read all that comes before it.
    if source.can_seek and origin - source.start > 2 * _SEEK_MARGIN:
        arguments += ["-seek_timestamp", "1", "-noaccurate_seek", "-ss", _microseconds(origin - _SEEK_MARGIN)]
    return [*arguments, *input_arguments(source)]


def _mux(target: Target, parts: list[Part], assembly: Assembly, file: Path) -> None:
    """Join the parts and add the other tracks, in one run of ffmpeg."""
    source, muxer, companions = target.source, target.container.muxer, assembly.companions
    spans = spans_of(parts, source.timescale, assembly.speed)
    parts = _closed_up(parts)
    if companions.keeps_crop:
        parts[0] = replace(parts[0], file=_described_as_input(parts[0].file, target))
    playlist = file.with_suffix(".list")
    start = _write_playlist(target, parts, playlist)
    rebased = _starts_at_zero(target, assembly.is_excerpt)
    origin = start if rebased else Fraction(0)
    length = (parts[-1].end - parts[0].start) / source.timescale if assembly.is_excerpt else None

    covers = [each.track for each in companions.others if each.track.kind == "cover" and muxer == "matroska"]
    others = [each for each in companions.others if each.track not in covers]
    inputs = [_playlist_input(target, playlist, start - origin)]
    if muxer == "gif":
        outputs = _gif_arguments(source, parts[-1])
    else:
        outputs = _picture_arguments(target, any(each.track.kind == "cover" for each in others))
    if source.tracks and not (source.files or source.is_still or source.path == PIPE):
        inputs.append(_original_input(source, origin))
        outputs += ["-map_metadata:g", "1:g"]
        if length:
            outputs += ["-t", _microseconds(length)]

    laid = {each.sound.track.index: each for each in assembly.laid}
    streams = [*(KeptTrack(each.track, each.codec) for each in companions.sound.sounds), *others]
    streams.sort(key=lambda each: each.track.index)
    for index, stream in enumerate(streams, 1):
        track = stream.track
        outputs += [f"-map_metadata:s:{index}", f"1:s:{track.index}"]
        if track.index not in laid:
            outputs += copy_arguments(stream, 1, index, rebased, length)
            continue
        own = laid[track.index]
        played = spans if rebased else [Span(own.start, spans[-1].end)]
        outputs += [
            "-map",
            f"{len(inputs)}:0",
            *encoder_arguments(own.sound, index, 0 if rebased else own.start),
        ]
        inputs.append(own.input_arguments(played, file.with_name(f"whole-cut-{index}")))
    for index, cover in enumerate(covers, 1 + len(streams)):
        outputs += _cover_arguments(source, cover, index, file.parent)

    chapters = _chapters(target, parts, spans, assembly) if target.container.holds_chapters else []
    outputs += ["-map_chapters", str(len(inputs) if chapters else -1)]
    if chapters:
        write_chapters(chapters, file.with_suffix(".chapters"))
        inputs.append(["-f", "ffmetadata", "-i", file_url(file.with_suffix(".chapters"))])
    outputs += [*tag_arguments(target, parts[0].first_frame), "-f", muxer, file_url(file)]
    may_last = sum(part.file.stat().st_size for part in parts) > _QUICKLY_JOINED_BYTES
    run_or_fail(["-copyts", *itertools.chain(*inputs), *outputs], target.path, file.parent, may_last)


def append_y4m(target: Target, part: Path, whole: BinaryIO, with_header: bool) -> None:
    """Copy a Y4M part's frames to an open stream."""
    with part.open("rb") as piece:
        header = piece.readline()
        if target.aspect:  # The muxer asks the stream for it, where PyAV cannot set it.
            header = header.replace(b" A0:0", b" A%d:%d" % target.aspect.as_integer_ratio())
        if with_header:
            whole.write(header)
        shutil.copyfileobj(piece, whole)


def _gather_images(parts: list[Part], folder: Path) -> None:
    """Make a folder that holds the images of all the parts."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for image in (image for part in parts for image in part.file.iterdir()):
        try:
            os.link(image, folder / image.name)
        except OSError:  # FAT and some network drives have no hard links.
            shutil.copyfile(image, folder / image.name)


def assemble(target: Target, parts: list[Part], assembly: Assembly, file: Path) -> Path:
    """Build the output at `file`, leaving the parts as they are. Returns what can be read back."""
    if target.container.part is None:
        _gather_images(parts, file)
        return file if target.pattern is not None else file / target.image_name(0)
    if target.container.muxer == "yuv4mpegpipe":
        with file.open("wb") as whole:
            for part in parts:
                append_y4m(target, part.file, whole, with_header=part is parts[0])
    else:
        _mux(target, parts, assembly, file)
    return file
