"""Deciding what becomes of sound, subtitles, attachments and the other tracks."""

from dataclasses import dataclass
from pathlib import Path

from quatinpaint.media.container import file_url
from quatinpaint.media.program import input_arguments, run_ffmpeg
from quatinpaint.media.reading.decode import Problem
from quatinpaint.media.source import Source, Track
from quatinpaint.media.writing.sound import Unevenness, check_sound
from quatinpaint.media.writing.tags import has_custom_tags
from quatinpaint.media.writing.target import Target

# ffmpeg would put other sound into these containers, but few players would find it there.
_USUAL_SOUND = {
    "mp4": ("aac", "mp3", "ac3", "eac3", "opus", "flac", "alac"),
    "mov": ("aac", "mp3", "mp2", "ac3", "eac3", "alac", "pcm_"),
    "mpegts": ("aac", "mp3", "mp2", "ac3", "eac3", "dts", "opus", "truehd"),
    "avi": ("mp3", "mp2", "ac3", "aac", "pcm_"),
    "mxf": ("pcm_s16le", "pcm_s24le"),
}
_CONVERSIONS = {
    "audio": {
        "mp4": "aac",
        "mov": "pcm_s24le",
        "matroska": "flac",
        "webm": "libopus",
        "avi": "pcm_s16le",
        "mpegts": "aac",
        "mxf": "pcm_s24le",
    },
    "subtitle": {"mp4": "mov_text", "mov": "mov_text", "matroska": "srt", "webm": "webvtt"},
}
_OPUS_LAYOUTS = "aformat=channel_layouts=mono|stereo|3.0|quad|5.0|5.1|6.1|7.1"
_KEEPS_GAPS = ("matroska", "webm", "mpegts")
_CROPPABLE = ("prores", "dnxhd", "v210")  # Their streams can take the input's description as it is.
_PLAIN_SOUND = "aformat=sample_rates=48000|44100"


@dataclass(frozen=True)
class Companions:
    """The tracks that go along with the picture, each with `copy` or an encoder's name."""

    tracks: tuple[tuple[Track, str], ...] = ()
    warnings: tuple[str, ...] = ()
    rebuilt: tuple[int, ...] = ()  # sound tracks that are decoded and laid out afresh
    problems: tuple[Problem, ...] = ()
    keeps_crop: bool = False
    is_edited: bool = False  # whether parts of the middle are left out, or the speed changes


def _sound_filters(track: Track, codec: str, muxer: str, cut: bool) -> tuple[str, list[str]]:
    if codec != "copy":
        return "filter", ["atrim=start=0"] * cut + ["aresample=48000"] * (muxer == "mxf") + [
            _OPUS_LAYOUTS
        ] * (codec == "libopus")
    # The copy still tells players to skip the pre-roll, so that much must lie before zero.
    before_start = f"noise=drop='lt(pts*tb,{-track.preroll:.6f})'"
    return "bsf", [before_start] * cut


def _subtitle_filters(length: float | None) -> list[str]:
    """Drop the cues that end before zero, and shorten those that reach over either end."""
    end = "PTS+DURATION" if length is None else f"min(PTS+DURATION,{length:.6f}/TB)"
    return [
        "noise=drop='lte(pts+duration,0)*lt(pts,0)'",
        f"setts=ts='max(TS,0)':duration='max({end}-max(PTS,0),0)'",
    ]


def track_arguments(
    tracks: list[tuple[Track, str]],
    muxer: str,
    file: int,
    cut: bool = False,
    length: float | None = None,
    rebuilt: tuple[int, ...] = (),
    plain: bool = False,
) -> list[str]:
    """ffmpeg options that put these tracks of input number `file` at that output index and on.

    With `cut`, what lies before time zero or after `length` is left out. The `rebuilt` tracks come
    from the inputs that follow. With `plain`, sound gets one of the usual sample rates.
    """
    arguments = []
    for index, (track, codec) in enumerate(tracks, file):
        origin = f"{file}:{track.index}"
        if track.index in rebuilt:
            arguments += [f"-map_metadata:s:{index}", f"{file}:s:{track.index}"]
            origin = f"{file + 1 + rebuilt.index(track.index)}:0"
        arguments += ["-map", origin, f"-c:{index}", codec]
        option, filters = "bsf", ["noise=drop='lt(pts,0)'"] * (cut and track.kind == "data")
        if track.kind == "audio":
            option, filters = _sound_filters(track, codec, muxer, cut)
            filters += [_PLAIN_SOUND] * (plain and codec != "copy")
        elif track.kind == "subtitle" and cut:
            filters = _subtitle_filters(length)
        arguments += [f"-{option}:{index}", ",".join(filters)] * bool(filters)
        if codec == "aac":
            arguments += [f"-q:{index}", "2"]
        if track.kind == "video":  # Players should pick the restored track.
            arguments += [f"-disposition:{index}", "0"]
    return arguments


def _is_rebuilt(track: Track, source: Source) -> bool:
    """Timecode and chapter tracks are written anew, from the tags and chapters."""
    return track.kind == "data" and (
        "timecode" in track.tags or (track.codec == "bin_data" and source.chapters > 0)
    )


def _ways(track: Track, target: Target, trimmed: bool) -> list[str]:
    """The codecs worth trying for a track, best first."""
    muxer = target.container.muxer
    if muxer not in _CONVERSIONS["audio"] or (track.kind == "video" and trimmed):
        return []
    if target.scaled:
        return ["aac"] * (track.kind == "audio")
    if track.kind in ("attachment", "cover"):
        return ["copy"] if muxer == "matroska" or (track.kind == "cover" and muxer == "mp4") else []
    conversion = _CONVERSIONS.get(track.kind, {}).get(muxer)
    if target.source.path.suffix.lower() != target.suffix.lower():
        unusual = track.kind == "audio" and not track.codec.startswith(_USUAL_SOUND.get(muxer, ("",)))
        if unusual or (track.kind != "audio" and muxer in ("avi", "mpegts", "mxf")):
            return [conversion] if conversion else []
    return ["copy", conversion] if conversion else ["copy"]


def _is_out_of_step(track: Track, found: Unevenness, target: Target) -> bool:
    """Whether a plain copy of this sound would part from the picture."""
    offset = abs((track.start or 0) - target.source.start)
    late = target.has_slots and (offset > 0.005 or track.preroll > 0)
    return bool(
        found.restarts or found.change or late or (found.gaps and target.container.muxer not in _KEEPS_GAPS)
    )


def _evened(
    kept: list[tuple[Track, str]], target: Target, trimmed: bool, is_edited: bool
) -> tuple[dict[int, str], list[Problem]]:
    """An encoder for each sound track that must be rebuilt, and the changes of form that were found."""
    source, muxer, encoders, problems = target.source, target.container.muxer, {}, []
    for track in (track for track, _ in kept if track.kind == "audio"):
        found = check_sound(source, track)
        if _is_out_of_step(track, found, target) or (trimmed and target.has_slots) or is_edited:
            is_plain = track.codec in ("pcm_s16le", "pcm_s24le") and muxer in (
                "matroska",
                "mov",
                "avi",
                "mxf",
            )
            encoders[track.index] = track.codec if is_plain else _CONVERSIONS["audio"][muxer]
        if found.change:
            seconds, how = found.change[0] - source.start, found.change[1]
            message = f"{source.name} changes its sound {how} at {seconds:.2f} s"
            message += ", and is converted to the first"
            problems.append(Problem("sound_change", round(seconds * source.rate), round(seconds, 6), message))
    return encoders, problems


def plan_companions(target: Target, trimmed: bool, is_edited: bool, scratch: Path) -> Companions:
    """Find by short trial runs how each track can be kept."""
    source, muxer = target.source, target.container.muxer

    def works(tracks: list[tuple[Track, str]]) -> bool:
        streams = [(track, codec) for track, codec in tracks if track.kind not in ("attachment", "cover")]
        trial = [*input_arguments(source), *track_arguments(streams, muxer, 0), "-t", "0.5", "-f", muxer]
        if muxer == "mxf":  # It takes no sound without a picture.
            return all(track.kind == "audio" for track, _ in streams)
        return not streams or run_ffmpeg([*trial, file_url(scratch)]).returncode == 0

    others = [t for t in source.tracks if t.index != source.track and not _is_rebuilt(t, source)]
    uncut = [track for track in others if is_edited and track.kind in ("subtitle", "data", "video")]
    kept = [
        (track, ways[0]) for track in others if track not in uncut and (ways := _ways(track, target, trimmed))
    ]
    if not works(kept):
        choices = [
            (t, next((c for c in _ways(t, target, trimmed) if works([(t, c)])), None)) for t, _ in kept
        ]
        kept = [(track, codec) for track, codec in choices if codec]
    scratch.unlink(missing_ok=True)

    rebuilt, problems = _evened(kept, target, trimmed, is_edited)
    kept = [(track, rebuilt.get(track.index, codec)) for track, codec in kept]
    if target.scaled:  # It is meant to be plain, and the master has told of the rest.
        return Companions(tuple(kept), rebuilt=tuple(rebuilt), is_edited=is_edited)
    codecs = {track.index: codec for track, codec in kept}
    warnings = []
    for track in others:
        if track in uncut:
            warnings.append(f"{track} is left out: it cannot follow --skip-blank or --fps")
        elif track.kind == "video" and trimmed:
            warnings.append(f"{track} is left out: it cannot be cut to --frames without re-encoding")
        elif track.index not in codecs:
            warnings.append(f"{track} is left out: {target.suffix} cannot hold it")
        elif track.index in rebuilt:
            if rebuilt[track.index] != track.codec:
                warnings.append(
                    f"{track} is converted to {rebuilt[track.index]}, to stay in step with the picture"
                )
        elif codecs[track.index] != "copy":
            warnings.append(
                f"{track} is converted to {codecs[track.index]}: {target.suffix} cannot hold it as it is"
            )
    if muxer == "mp4" and has_custom_tags(target) and any(track.kind == "cover" for track, _ in kept):
        warnings.append(
            f"some tags are left out: {target.suffix} can hold a cover or uncommon tags, not both"
        )
    if source.chapters and is_edited:
        warnings.append("the input's chapters are left out: they cannot follow --skip-blank or --fps")
    elif source.chapters and not target.container.holds_chapters:
        warnings.append(f"the chapters are left out: {target.suffix} cannot hold them")
    if (
        source.timecode
        and not (target.container.holds_chapters or muxer == "mxf")
        and not (muxer == "image" and target.encoding.codec == source.codec)
    ):
        warnings.append(f"the timecode is left out: {target.suffix} cannot hold it")
    # The aperture can be copied along with the input's description, but not written anew.
    own = next((track.size for track in source.tracks if track.index == source.track), None)
    can_copy = muxer in ("mov", "matroska") and target.encoding.codec == source.codec in _CROPPABLE
    keeps_crop = any(source.aperture) and can_copy and own == (source.width, source.height)
    if any(source.aperture) and not keeps_crop:
        hidden = "/".join(map(str, source.aperture))
        warnings.append(f"the input tells players to crop {hidden} pixels, and the output shows them all")
    return Companions(tuple(kept), tuple(warnings), tuple(rebuilt), tuple(problems), keeps_crop, is_edited)
