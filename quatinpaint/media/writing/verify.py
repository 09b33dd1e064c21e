"""The net under everything: the finished file is compared with its input before it is published."""

from collections import Counter

from quatinpaint.media.source import Source, Track
from quatinpaint.media.writing.companions import Companions

_PADDING = 0.07  # seconds that a sound encoder may add at either end
_COUNTED = ("video", "audio", "subtitle")


def _sound_differences(source: Source, written: Source, pairs: list[tuple[Track, Track]]) -> list[str]:
    found, slack = [], float(1 / source.rate) + _PADDING
    for theirs, ours in pairs:
        for verb, was, now in (("starts", theirs.start, ours.start), ("ends", theirs.end, ours.end)):
            if was is None or now is None:
                continue
            moved = (now - written.start) - (was - source.start)
            if abs(moved) > slack:
                found.append(f"{theirs} {verb} {moved:+.2f} s from where it did, against the picture")
    return found


def differences(
    source: Source, written: Source, companions: Companions, seconds: float, frames: int, whole: bool
) -> list[str]:
    """What differs, beyond what was planned and warned of.

    The job read `frames` that last `seconds`. `whole` says that those should be all of the input, unbroken.
    """
    found = []
    if whole and not source.is_retimed and source.frames not in (None, frames):
        found.append(f"it has {frames} frames, and the input seems to hold {source.frames}")
    last = max(2 / float(source.rate), seconds / frames * 2)  # The last frame's length is often a guess.
    if written.duration and abs(written.duration - seconds) > last + _PADDING:
        found.append(f"its picture lasts {written.duration:.2f} s instead of {seconds:.2f} s")
    planned = Counter(["video", *(track.kind for track, _ in companions.tracks)])
    present = Counter(track.kind for track in written.tracks)
    found += [
        f"it has {present[k]} {k} track(s) instead of {planned[k]}"
        for k in _COUNTED
        if present[k] != planned[k]
    ]
    theirs = [track for track, _ in companions.tracks if track.kind == "audio"]
    pairs = zip(theirs, (track for track in written.tracks if track.kind == "audio"), strict=False)
    if whole:
        found += _sound_differences(
            source, written, [p for p in pairs if p[0].index not in companions.rebuilt]
        )
    return [f"the output differs from the input: {what}; check it, or write .mkv" for what in found]
