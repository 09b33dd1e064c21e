"""Joining the parts of an output, with the input's other tracks, into the finished file."""

import itertools
import math
import os
import shutil
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import av

from quatinpaint.core.errors import InputError
from quatinpaint.media.container import file_url, open_input
from quatinpaint.media.headers import gif_loops
from quatinpaint.media.program import input_arguments, run_or_fail
from quatinpaint.media.source import FIELD_ORDERS, PIPE, Source, Track
from quatinpaint.media.writing.companions import Companions, track_arguments
from quatinpaint.media.writing.encode import first_tick
from quatinpaint.media.writing.sound import rebuild_sound
from quatinpaint.media.writing.tags import has_custom_tags, tag_arguments
from quatinpaint.media.writing.target import Target

# One palette a frame keeps memory flat, and a picture of up to 256 colours exact.
_GIF_FILTER = "split[a][b];[a]palettegen=stats_mode=single:reserve_transparent={}[p];[b][p]paletteuse=new=1"


@dataclass(frozen=True)
class Part:
    """An encoded run of frames. Times are in the source's timescale."""

    file: Path
    first_frame: int
    start: int
    last: int  # when its last frame starts
    end: int
    follows: bool = True  # False if what came before it is left out
    is_chapter: bool = False  # whether one starts with it


def _microseconds(seconds: Fraction) -> str:
    return f"{math.floor(seconds * 1_000_000)}us"


def _closed_up(parts: list[Part]) -> list[Part]:
    """With the time of what is left out taken away."""
    closed = parts[:1]
    for before, part in itertools.pairwise(parts):
        early = before.end - closed[-1].end + (0 if part.follows else part.start - before.end)
        closed.append(replace(part, start=part.start - early, last=part.last - early, end=part.end - early))
    return closed


def _spans(parts: list[Part], timescale: int, speed: Fraction) -> list[tuple[float, float]]:
    """The runs of the input that these parts show, in its own seconds."""
    firsts = [n for n, part in enumerate(parts) if not (n and part.follows)]
    ends = [
        (parts[first].start, parts[stop - 1].end)
        for first, stop in zip(firsts, [*firsts[1:], len(parts)], strict=True)
    ]
    return [(float(start * speed / timescale), float(end * speed / timescale)) for start, end in ends]


def _chapter_list(parts: list[Part], timescale: int, origin: int, file: Path) -> list[str]:
    """Arguments that add an input with the chapters. Any blank tape belongs to the chapter before."""
    starts = [parts[0].start, *[part.start for part in parts if part.is_chapter][1:]]
    lines = [";FFMETADATA1"]
    for number, (start, end) in enumerate(zip(starts, [*starts[1:], parts[-1].end], strict=True), 1):
        lines += [
            "[CHAPTER]",
            f"TIMEBASE=1/{timescale}",
            f"START={start - origin}",
            f"END={end - origin}",
            f"title=Scene {number}",
        ]
    file.write_text("\n".join(lines) + "\n")
    return ["-f", "ffmetadata", "-i", file_url(file)]


def _playlist(target: Target, parts: list[Part], file: Path) -> Fraction:
    """Write the concat demuxer's list, and return when the first frame is due."""
    ends = [None, *(part.end for part in parts)]
    starts = [
        first_tick(target, part.start, due) * target.tick for part, due in zip(parts, ends, strict=False)
    ]
    lines = ["ffconcat version 1.0"]
    for index, part in enumerate(parts):
        lines.append(f"file {part.file.name}")
        if index + 1 < len(parts):
            lines.append(f"duration {round(starts[index + 1] * 10**6) - round(starts[index] * 10**6)}us")
    file.write_text("\n".join(lines) + "\n")
    return Fraction(parts[0].start, target.source.timescale) if target.has_slots else starts[0]


def _cover_arguments(source: Source, cover: Track, index: int, folder: Path) -> list[str]:
    """Copied as a stream, a cover would become a video track in Matroska. Attach it instead."""
    kind = "png" if cover.codec == "png" else "jpeg"
    file = folder / f"cover-{index}"
    with open_input(source.path) as container:
        file.write_bytes(bytes(next(container.demux(container.streams[cover.index]))))
    tags = {"filename": f"cover.{kind}", "mimetype": f"image/{kind}", **cover.tags}
    settings = [word for key, value in tags.items() for word in (f"-metadata:s:{index}", f"{key}={value}")]
    return ["-attach", file_url(file), *settings]


def _picture_arguments(target: Target, parts: list[Part], has_cover: bool) -> list[str]:
    source, muxer = target.source, target.container.muxer
    if muxer == "gif":
        delay = max(round(100 * (parts[-1].end - parts[-1].last) / source.timescale), 1)
        palette = _GIF_FILTER.format(int(source.pixels.alpha))
        timing = ["-fps_mode", "passthrough", "-enc_time_base", "1:100", "-final_delay", str(delay)]
        return [
            "-map",
            "0:0",
            "-vf",
            palette,
            *timing,
            "-loop",
            str(gif_loops(source.path) if source.container == "gif" and not source.files else 0),
        ]
    arguments = ["-map", "0:0", "-c:0", "copy", "-disposition:0", "default"]
    if target.aspect:
        arguments += ["-sar:0", str(target.aspect)]  # -aspect would round it to terms below 256.
    if source.interlaced:
        arguments += ["-field_order:0", FIELD_ORDERS[source.field_order]]
    if muxer in ("mp4", "mov"):
        flags = "+faststart" + "+use_metadata_tags" * (has_custom_tags(target) and not has_cover)
        arguments += ["-movie_timescale", str(source.timescale), "-movflags", flags]
        arguments += ["-tag:0", "hvc1"] * (target.encoding.codec == "hevc")  # as Apple's players need
    elif muxer == "mpegts":
        arguments += ["-mpegts_copyts", "1", "-mpegts_m2ts_mode", str(int(target.suffix.lower() != ".ts"))]
    elif target.has_slots:
        arguments += ["-r:0", str(source.rate)]
    else:  # Sound that starts with priming samples would otherwise push the picture later.
        arguments += ["-avoid_negative_ts", "disabled"]
    return arguments


def _described_as_input(part: Path, target: Target) -> Path:
    """A copy with the input's side data, and so its clean aperture. Joining takes the first part's."""
    copy = part.with_name("whole-first")
    with (
        open_input(target.source.path) as original,
        open_input(part) as ours,
        av.open(file_url(copy), "w", format=target.container.part) as output,
    ):
        stream = output.add_stream_from_template(original.streams[target.source.track], opaque=True)
        stream.time_base = ours.streams[0].time_base
        assert isinstance(stream, av.VideoStream)
        stream.codec_context.field_order = target.source.field_order
        for packet in (packet for packet in ours.demux() if packet.size):
            packet.stream = stream
            output.mux(packet)
    return copy


def _mux(
    target: Target, parts: list[Part], companions: Companions, trimmed: bool, file: Path, speed: Fraction
) -> None:
    source, muxer, playlist = target.source, target.container.muxer, file.with_suffix(".list")
    spans, parts = _spans(parts, source.timescale, speed), _closed_up(parts)
    if companions.keeps_crop:
        parts = [replace(parts[0], file=_described_as_input(parts[0].file, target)), *parts[1:]]
    start = _playlist(target, parts, playlist)
    # These cannot start late, so the sound moves instead.
    rebased = trimmed or target.has_slots or muxer == "gif"
    arguments = ["-copyts", "-itsoffset", f"{0 if rebased else round(start * 10**6)}us"]
    if source.colour.mastering_display and not target.scaled:
        arguments += ["-mastering_display", source.colour.mastering_display]
    if source.colour.content_light and not target.scaled:
        arguments += ["-content_light", source.colour.content_light]
    # The list's address would be cut at a # or ?.
    arguments += [
        "-f",
        "concat",
        "-auto_convert",
        "0",
        "-i",
        playlist.name,
    ]
    covers = [track for track, _ in companions.tracks if track.kind == "cover" and muxer == "matroska"]
    streams = [(track, codec) for track, codec in companions.tracks if track not in covers]
    from_file = source.tracks and not (source.files or source.is_still or source.path == PIPE)
    if from_file:
        arguments += ["-itsoffset", _microseconds(-start)] * rebased + input_arguments(source)
        for track in (track for track, _ in streams if track.index in companions.rebuilt):
            # Where it can, the sound keeps a head start that it has.
            due = float(start) if rebased else min(track.start or 0, float(start))
            kept, sound = (
                spans if companions.is_edited else [(due, math.inf)],
                file.with_name(f"whole-sound-{track.index}"),
            )
            if not rebuild_sound(source, track, kept, speed, sound):
                raise InputError(f"{track} of {source.name} cannot be decoded: remove it with ffmpeg first")
            arguments += ["-itsoffset", _microseconds(Fraction(0 if rebased else due)), "-i", file_url(sound)]
    chapters = -1 if companions.is_edited or not from_file else 1
    if target.container.holds_chapters and any(part.is_chapter for part in parts):
        chapters = arguments.count("-i")
        arguments += _chapter_list(
            parts, source.timescale, parts[0].start * rebased, file.with_suffix(".chapters")
        )
    arguments += ["-map_metadata:g", "1:g"] * bool(from_file) + ["-map_chapters", str(chapters)]
    arguments += _picture_arguments(target, parts, any(track.kind == "cover" for track, _ in streams))
    length = Fraction(parts[-1].end - parts[0].start, source.timescale) if trimmed else None
    arguments += track_arguments(
        streams,
        muxer,
        1,
        rebased,
        float(length) if length else None,
        companions.rebuilt,
        bool(target.scaled or speed != 1),
    )
    for index, cover in enumerate(covers, 1 + len(streams)):
        arguments += _cover_arguments(source, cover, index, file.parent)
    if length and from_file:
        arguments += ["-t", _microseconds(length)]
    arguments += tag_arguments(target, parts[0].first_frame)
    run_or_fail([*arguments, "-f", muxer, file_url(file)], target.path, file.parent)


def append_y4m(target: Target, part: Path, whole: BinaryIO, with_header: bool) -> None:
    with part.open("rb") as piece:
        header = piece.readline()
        if target.aspect:  # The muxer asks the stream for it, where PyAV cannot set it.
            header = header.replace(b" A0:0", b" A%d:%d" % target.aspect.as_integer_ratio())
        whole.write(header * with_header)
        shutil.copyfileobj(piece, whole)


def assemble(
    target: Target,
    parts: list[Part],
    companions: Companions,
    trimmed: bool,
    file: Path,
    speed: Fraction = Fraction(1),
) -> Path:
    """Build the output at `file`, leaving the parts as they are. Returns what can be read back."""
    if target.container.part is None:
        shutil.rmtree(file, ignore_errors=True)
        file.mkdir()
        for image in (image for part in parts for image in part.file.iterdir()):
            try:
                os.link(image, file / image.name)
            except OSError:  # FAT and some network drives have no hard links.
                shutil.copyfile(image, file / image.name)
        return file if target.pattern is not None else file / target.image_name(0)
    if target.container.muxer == "yuv4mpegpipe":
        with file.open("wb") as whole:
            for part in parts:
                append_y4m(target, part.file, whole, with_header=part is parts[0])
    else:
        _mux(target, parts, companions, trimmed, file, speed)
    return file
