"""The net under everything: a finished file is compared with its description before it is published."""

from collections import Counter

from quatinpaint.media.source import Source, Track
from quatinpaint.media.writing.companions import Companions
from quatinpaint.media.writing.sound import COPY, Sound

_PADDING = 0.07  # seconds that a sound encoder may add at either end
_COUNTED = ("video", "audio", "subtitle")


def _form_differences(sound: Sound, track: Track) -> list[str]:
    """How a written track's rate or number of channels differs from what was planned."""
    planned, found = sound.written, track.form
    if planned and found and (planned.rate, len(planned.channels)) != (found.rate, len(found.channels)):
        return [f"{sound.track} came out as {found} instead of {planned}"]
    return []


def _timing_differences(
    sound: Sound, track: Track, source: Source, written: Source, whole: bool
) -> list[str]:
    """How a written track's start and end, against the picture, differ from what was planned."""
    slack = float(1 / written.rate) + _PADDING
    if sound.codec != COPY:  # It was laid out to cover all of the picture.
        covered = min(track.end or 0, written.start + (written.duration or 0))
        covered -= max(track.start or 0, written.start)
        missing = (written.duration or 0) - covered
        return [f"{sound.track} is {missing:.2f} s shorter than the picture"] if missing > 2 * slack else []
    if not whole:
        return []
    found = []
    for verb, was, now in (("starts", sound.track.start, track.start), ("ends", sound.track.end, track.end)):
        if was is not None and now is None:
            return [f"{sound.track} came out empty"]
        if was is not None and now is not None:
            moved = (now - written.start) - (was - source.start)
            if abs(moved) > slack:
                found.append(f"{sound.track} {verb} {moved:+.2f} s from where it did, against the picture")
    return found


def differences(
    source: Source, written: Source, companions: Companions, seconds: float, frames: int, whole: bool
) -> list[str]:
    """What differs between an output's description and the written file, beyond what was planned.

    The job wrote `frames` that last `seconds`. `whole` says that those should be all of the input, unbroken.
    """
    found = []
    if whole and not source.is_retimed and source.frames not in (None, frames):
        found.append(f"it has {frames} frames, and the input seems to hold {source.frames}")
    last = max(2 / float(source.rate), seconds / frames * 2)  # The last frame's length is often a guess.
    if written.duration and abs(written.duration - seconds) > last + _PADDING:
        found.append(f"its picture lasts {written.duration:.2f} s instead of {seconds:.2f} s")
    sounds = companions.sound.sounds
    planned = Counter(["video", *(each.track.kind for each in companions.others)] + ["audio"] * len(sounds))
    present = Counter(track.kind for track in written.tracks)
    for kind in _COUNTED:
        if present[kind] != planned[kind]:
            found.append(f"it has {present[kind]} {kind} track(s) instead of {planned[kind]}")
    tracks = (track for track in written.tracks if track.kind == "audio")
    for sound, track in zip(sounds, tracks, strict=False):
        found += _form_differences(sound, track)
        found += _timing_differences(sound, track, source, written, whole)
    return found
