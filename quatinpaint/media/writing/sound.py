"""Describing each sound track of an output: where it comes from, its codec, its rate and its channels."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import av

from quatinpaint.core.arrays import Floats
from quatinpaint.media.container import file_url, open_input
from quatinpaint.media.program import input_arguments, run_ffmpeg
from quatinpaint.media.reading.sound import HeardTrack, form_of
from quatinpaint.media.source import SoundForm, Track
from quatinpaint.media.writing.stereo import stereo_mixes
from quatinpaint.media.writing.target import Target

COPY = "copy"
# ffmpeg would put other sound into these containers, but few players would find it there.
_USUAL_CODECS = {
    "mp4": ("aac", "mp3", "ac3", "eac3", "opus", "flac", "alac"),
    "mov": ("aac", "mp3", "mp2", "ac3", "eac3", "alac", "pcm_"),
    "mpegts": ("aac", "mp3", "mp2", "ac3", "eac3", "dts", "opus", "truehd"),
    "avi": ("mp3", "mp2", "ac3", "aac", "pcm_"),
    "mxf": ("pcm_s16le", "pcm_s24le"),
}
# For each container that holds sound, the encoders to try, best first.
ENCODERS = {
    "mp4": ("aac", "flac", "pcm_s24le"),
    "mov": ("pcm_s24le",),
    "matroska": ("flac", "pcm_s24le"),
    "webm": ("libopus",),
    "avi": ("pcm_s16le",),
    "mpegts": ("aac",),
    "mxf": ("pcm_s24le",),
}
_PLAIN_PCM = ("pcm_s16le", "pcm_s24le")
_HOLDS_PLAIN_PCM = ("matroska", "mov", "avi", "mxf")
_OPUS_LAYOUTS = "mono|stereo|3.0|quad|5.0|5.1|6.1|7.1"
_STUDIO_RATE, _CD_RATE = 48000, 44100
_SLOT_SLACK = 0.005  # seconds by which sound may start late in a format that cannot say so


@dataclass(frozen=True)
class Sound:
    """One sound track of an output. The writer follows this, and the finished file is checked against it."""

    track: Track  # of the input, whose tags it takes
    codec: str = COPY  # or the encoder of sound that is decoded and laid out afresh
    form: SoundForm | None = None  # as it is given to that encoder
    inputs: tuple[HeardTrack, ...] = ()  # the decoded tracks that it is made from
    gains: Floats | None = field(default=None, compare=False)  # from their channels to its own, if mixed
    written: SoundForm | None = None  # as a reader will find it


@dataclass(frozen=True)
class SoundPlan:
    """All the sound of an output."""

    sounds: tuple[Sound, ...] = ()
    warnings: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()  # what was decided about an access copy's mix


def raw_arguments(form: SoundForm, rate: int) -> list[str]:
    """ffmpeg's options for an input of raw 32-bit samples with these channels, played at `rate`."""
    # Left to guess, ffmpeg takes the fourth of six or eight unlabelled channels for LFE, and muffles it.
    most_guessed = "2"
    layout = ["-guess_layout_max", most_guessed, "-ch_layout", form.layout]
    return ["-f", "s32le", "-sample_rate", str(rate), *layout]


def encoder_arguments(sound: Sound, index: int, start: float = 0) -> list[str]:
    """ffmpeg's options that encode output stream `index` as described, from `start` seconds on."""
    assert sound.form
    arguments = [f"-c:{index}", sound.codec, f"-ar:{index}", str(sound.form.rate)]
    filters = [f"asetpts=PTS+{start:.6f}/TB"]  # Raw samples have no timestamps for -itsoffset to move.
    if sound.codec == "aac":
        arguments += [f"-q:{index}", "2"]
    elif sound.codec == "libopus" and _has_unnamed_channels(sound.form):
        arguments += [f"-mapping_family:{index}", "255"]  # Channels that have no loudspeaker.
    elif sound.codec == "libopus":
        filters.append(f"aformat=channel_layouts={_OPUS_LAYOUTS}")
    return [*arguments, f"-filter:{index}", ",".join(filters)]


def _has_unnamed_channels(form: SoundForm) -> bool:
    """Whether there are more than two channels, with no word on what they are."""
    return len(form.channels) > 2 and not form.is_labelled


def _tried(arguments: list[str], muxer: str, scratch: Path) -> SoundForm | None:
    """Write a moment of one sound track, and return the form that is read back; None if that fails."""
    try:
        if run_ffmpeg([*arguments, "-t", "0.5", "-f", muxer, file_url(scratch)]).returncode:
            return None
        with open_input(scratch) as container:
            decoder = container.streams[0].codec_context if len(container.streams) else None
            return form_of(decoder) if isinstance(decoder, av.AudioCodecContext) else None
    except ValueError:
        return None
    finally:
        scratch.unlink(missing_ok=True)


def _encoded(sound: Sound, encoders: tuple[str, ...], target: Target, scratch: Path) -> Sound | None:
    """The sound with the first of these encoders that keeps its form, or else the first that works."""
    assert sound.form
    muxer = target.container.muxer
    silence = scratch.with_suffix(".raw")
    silence.write_bytes(bytes(4 * len(sound.form.channels) * (sound.form.rate // 4)))
    working = []
    for codec in encoders:
        if codec == "aac" and _has_unnamed_channels(sound.form):
            continue  # AAC must name them, and would muffle one as LFE.
        rate = _STUDIO_RATE if muxer == "mxf" or codec == "libopus" else sound.form.rate
        if codec == "aac" and rate not in (av.Codec("aac", "w").audio_rates or ()):
            rate = _STUDIO_RATE
        candidate = replace(sound, codec=codec, form=replace(sound.form, rate=rate))
        if muxer == "mxf":  # It takes no sound without a picture, and any PCM with one.
            return replace(candidate, written=candidate.form)
        source = [*raw_arguments(sound.form, rate), "-i", file_url(silence)]
        # A transport stream this short cannot be read back, and its AAC is that of an MP4.
        written = _tried([*source, *encoder_arguments(candidate, 0)], muxer.replace("mpegts", "mp4"), scratch)
        if written:
            working.append(replace(candidate, written=written))
            if not _lost_in(sound.form, written):
                return working[-1]
    return working[0] if working else None


def _lost_in(before: SoundForm, after: SoundForm) -> bool:
    """Whether a change of form loses the rate, a channel or, beyond stereo, what the channels are for."""
    if (before.rate, len(before.channels)) != (after.rate, len(after.channels)):
        return True
    # Codecs disagree on whether a single surround pair stands at the side or at the back.
    layouts = {form.layout.removesuffix("(side)") for form in (before, after)}
    return len(before.channels) > 2 and before.is_labelled and len(layouts) > 1


def _is_out_of_step(heard: HeardTrack, target: Target, is_excerpt: bool) -> bool:
    """Whether a plain copy of this sound would part from the picture."""
    track = heard.track
    starts_apart = abs((track.start or 0) - target.source.start) > _SLOT_SLACK or track.preroll > 0
    return bool(heard.drifts or heard.change or (target.has_slots and (starts_apart or is_excerpt)))


def _copied(track: Track, target: Target, scratch: Path) -> Sound | None:
    """The track as it is, if the container holds it so and players would find it."""
    source, muxer = target.source, target.container.muxer
    is_same_format = source.path.suffix.lower() == target.suffix.lower()
    if not (is_same_format or track.codec.startswith(_USUAL_CODECS.get(muxer, ("",)))):
        return None
    if muxer == "mxf":  # It takes no sound without a picture, and only at the studio's rate.
        fits = track.form is not None and track.form.rate == _STUDIO_RATE
        return Sound(track, written=track.form) if fits else None
    arguments = [*input_arguments(source), "-map", f"0:{track.index}", "-c", COPY, "-map_chapters", "-1"]
    failed = run_ffmpeg([*arguments, "-t", "0.5", "-f", muxer, file_url(scratch)]).returncode
    scratch.unlink(missing_ok=True)
    return None if failed else Sound(track, written=track.form)


def _for_access_copy(target: Target, heard: dict[int, HeardTrack], is_plain: bool) -> SoundPlan:
    """Stereo AAC at a rate that every player takes."""
    mixes, remarks = stereo_mixes(list(heard.values()), is_plain)
    sounds = []
    for mix in mixes:
        first = mix.inputs[0]
        form = SoundForm(_CD_RATE if first.form.rate == _CD_RATE else _STUDIO_RATE, "stereo", ("FL", "FR"))
        sounds.append(Sound(first.track, "aac", form, mix.inputs, mix.gains, form))
    warnings = [
        f"{track} is left out of the access copy: it cannot be decoded"
        for track in target.source.tracks
        if track.kind == "audio" and track.index not in heard
    ]
    return SoundPlan(tuple(sounds), tuple(warnings), tuple(remarks))


def plan_sound(
    target: Target,
    heard: dict[int, HeardTrack],
    scratch: Path,
    *,
    is_excerpt: bool,
    is_edited: bool,
    is_plain: bool,
) -> SoundPlan:
    """Find by short trial runs how each sound track is best kept.

    `is_excerpt` is for a part of the input, and `is_edited` for one with pieces left out or at another speed.
    `is_plain` turns off the access copy's own choices in mixing.
    """
    if target.scaled:
        return _for_access_copy(target, heard, is_plain)
    muxer = target.container.muxer
    sounds, warnings = [], []
    for track in (track for track in target.source.tracks if track.kind == "audio"):
        own = heard.get(track.index)
        must_move = is_edited or (own is not None and _is_out_of_step(own, target, is_excerpt))
        sound = _copied(track, target, scratch) if muxer in ENCODERS and not must_move else None
        if sound is None and own and muxer in ENCODERS:
            encoders = ENCODERS[muxer]
            if track.codec in _PLAIN_PCM and muxer in _HOLDS_PLAIN_PCM:
                encoders = (track.codec, *encoders)
            sound = _encoded(Sound(track, form=own.form, inputs=(own,)), encoders, target, scratch)
        if sound is None and own and muxer in ENCODERS:  # A mix is better than silence.
            mix = stereo_mixes([own], is_plain=True)[0][0]
            stereo = SoundForm(own.form.rate, "stereo", ("FL", "FR"))
            sound = _encoded(Sound(track, COPY, stereo, (own,), mix.gains), ENCODERS[muxer], target, scratch)
        if sound is None:
            reason = f"{target.suffix} cannot hold it" if own or not is_edited else "it cannot be decoded"
            warnings.append(f"{track} is left out: {reason}")
            continue
        sounds.append(sound)
        if sound.codec not in (COPY, track.codec):
            held = f": {target.suffix} cannot hold it as it is"
            reason = ", to stay in step with the picture" if must_move else held
            warnings.append(f"{track} is converted to {sound.codec}{reason}")
        if own and sound.codec != COPY and sound.written and _lost_in(own.form, sound.written):
            warnings.append(f"{track} goes from {own.form} to {sound.written} in {target.suffix}")
    return SoundPlan(tuple(sounds), tuple(warnings))
