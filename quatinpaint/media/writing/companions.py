"""Deciding what becomes of the tracks that go with the picture: sound, subtitles, attachments and others."""

from dataclasses import dataclass, field
from pathlib import Path

from quatinpaint.media.container import file_url
from quatinpaint.media.program import input_arguments, run_ffmpeg
from quatinpaint.media.source import Source, Track
from quatinpaint.media.writing.sound import COPY, ENCODERS, SoundPlan
from quatinpaint.media.writing.tags import has_custom_tags
from quatinpaint.media.writing.target import Target

_SUBTITLE_ENCODERS = {"mp4": "mov_text", "mov": "mov_text", "matroska": "srt", "webm": "webvtt"}
_CROPPABLE = ("prores", "dnxhd", "v210")  # Their streams can take the input's description as it is.


@dataclass(frozen=True)
class KeptTrack:
    """A track of the input that an output keeps."""

    track: Track
    codec: str  # "copy", or an encoder's name


@dataclass(frozen=True)
class Companions:
    """All that an output holds besides its picture."""

    sound: SoundPlan = field(default_factory=SoundPlan)
    others: tuple[KeptTrack, ...] = ()
    warnings: tuple[str, ...] = ()
    keeps_crop: bool = False  # whether the input's clean aperture is copied


def copy_arguments(kept: KeptTrack, file: int, index: int, cut: bool, length: float | None) -> list[str]:
    """ffmpeg's options that put a track of input number `file` at output stream `index`.

    With `cut`, what lies before time zero or after `length` seconds is left out.
    """
    track = kept.track
    arguments = ["-map", f"{file}:{track.index}", f"-c:{index}", kept.codec]
    if track.kind == "video":  # Players should pick the restored track.
        arguments += [f"-disposition:{index}", "0"]
    if cut and track.kind == "audio":
        # The copy still tells players to skip the pre-roll, so that much must lie before zero.
        arguments += [f"-bsf:{index}", f"noise=drop='lt(pts*tb,{-track.preroll:.6f})'"]
    elif cut and track.kind == "data":
        arguments += [f"-bsf:{index}", "noise=drop='lt(pts,0)'"]
    elif cut and track.kind == "subtitle":
        end = "PTS+DURATION" if length is None else f"min(PTS+DURATION,{length:.6f}/TB)"
        drop_early = "noise=drop='lte(pts+duration,0)*lt(pts,0)'"
        shorten = f"setts=ts='max(TS,0)':duration='max({end}-max(PTS,0),0)'"
        arguments += [f"-bsf:{index}", f"{drop_early},{shorten}"]
    return arguments


def _is_written_anew(track: Track, source: Source) -> bool:
    """Whether this is a timecode or chapter track, which the muxer makes from the tags and chapters."""
    is_chapters = track.codec == "bin_data" and bool(source.chapters)
    return track.kind == "data" and ("timecode" in track.tags or is_chapters)


def _codecs_to_try(track: Track, target: Target) -> list[str]:
    """The ways in which the output's container might hold a track, best first."""
    muxer = target.container.muxer
    if muxer not in ENCODERS:
        return []
    if track.kind in ("attachment", "cover"):
        return [COPY] if muxer == "matroska" or (track.kind == "cover" and muxer == "mp4") else []
    is_same_format = target.source.path.suffix.lower() == target.suffix.lower()
    if muxer == "mxf" or (muxer in ("avi", "mpegts") and not is_same_format):
        return []
    if track.kind == "subtitle" and muxer in _SUBTITLE_ENCODERS:
        return [COPY, _SUBTITLE_ENCODERS[muxer]]
    return [COPY]


def _works(kept: KeptTrack, target: Target, scratch: Path) -> bool:
    """Whether a short trial can write the track in this way."""
    if kept.track.kind in ("attachment", "cover"):
        return True
    trial = [*input_arguments(target.source), *copy_arguments(kept, 0, 0, False, None), "-t", "0.5"]
    failed = run_ffmpeg([*trial, "-f", target.container.muxer, file_url(scratch)]).returncode
    scratch.unlink(missing_ok=True)
    return not failed


def _can_keep_crop(target: Target) -> bool:
    """Whether the clean aperture can be copied with the input's description. It cannot be written anew."""
    source = target.source
    stored_size = next((track.size for track in source.tracks if track.index == source.track), None)
    can_copy = target.container.muxer in ("mov", "matroska") and source.codec in _CROPPABLE
    is_unchanged = target.encoding.codec == source.codec and stored_size == (source.width, source.height)
    return any(source.aperture) and can_copy and is_unchanged


def _container_warnings(target: Target, others: list[KeptTrack]) -> list[str]:
    """What the container cannot record of the input's tags, chapters, timecode, fields and aperture."""
    source, muxer = target.source, target.container.muxer
    warnings = []
    if muxer == "mp4" and has_custom_tags(target) and any(each.track.kind == "cover" for each in others):
        warnings.append(
            f"some tags are left out: {target.suffix} can hold a cover or uncommon tags, not both"
        )
    if source.chapters and not target.container.holds_chapters:
        warnings.append(f"the chapters are left out: {target.suffix} cannot hold them")
    keeps_header = muxer == "image" and target.encoding.codec == source.codec
    if source.timecode and not (target.container.holds_chapters or muxer == "mxf" or keeps_header):
        warnings.append(f"the timecode is left out: {target.suffix} cannot hold it")
    if source.interlaced and muxer == "mxf" and target.encoding.codec != "dnxhd":
        warnings.append(
            f"the MXF header cannot say that {target.encoding.codec} is interlaced, and an editor may take "
            "it for progressive: write .mov or .mkv"
        )
    if any(source.aperture) and not _can_keep_crop(target):
        hidden = "/".join(map(str, source.aperture))
        warnings.append(f"the input tells players to crop {hidden} pixels, and the output shows them all")
    return warnings


def plan_companions(
    target: Target, sound: SoundPlan, scratch: Path, *, is_excerpt: bool, is_edited: bool
) -> Companions:
    """Find by short trial runs how each track other than sound can be kept.

    `is_excerpt` is for a part of the input, and `is_edited` for one with pieces left out or at another speed.
    """
    source = target.source
    warnings = list(sound.warnings)
    if target.scaled:  # An access copy is meant to be plain, and the master has told of the rest.
        return Companions(sound, warnings=tuple(warnings))
    others = []
    for track in source.tracks:
        if track.index == source.track or track.kind == "audio" or _is_written_anew(track, source):
            continue
        if is_edited and track.kind in ("subtitle", "data", "video"):
            warnings.append(f"{track} is left out: it cannot follow --skip-blank or --fps")
            continue
        if is_excerpt and track.kind == "video":
            warnings.append(f"{track} is left out: it cannot be cut to --frames without re-encoding")
            continue
        ways = (KeptTrack(track, codec) for codec in _codecs_to_try(track, target))
        kept = next((way for way in ways if _works(way, target, scratch)), None)
        if kept is None:
            warnings.append(f"{track} is left out: {target.suffix} cannot hold it")
            continue
        others.append(kept)
        if kept.codec != COPY:
            warnings.append(f"{track} is converted to {kept.codec}: {target.suffix} cannot hold it as it is")
    warnings += _container_warnings(target, others)
    return Companions(sound, tuple(others), tuple(warnings), _can_keep_crop(target))
