"""Mixing any set of sound tracks down to stereo, for the access copy."""

from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Floats
from quatinpaint.media.reading.sound import HeardTrack

_HALF_POWER = 0.5**0.5  # the gain of the centre and surround channels in ITU-R BS.775
_DEAD_SIDE = 10 ** (-30 / 20)  # of the other side's level: only hum and crosstalk lie this low
_DEAD_TRACK = 10 ** (-40 / 20)  # of the loudest track's level


@dataclass(frozen=True)
class StereoMix:
    """One stereo track, made from one or more of the input's."""

    inputs: tuple[HeardTrack, ...]
    gains: Floats  # (the inputs' channels in order, 2): into left and right


def _gains_of(label: str, number: int, count: int) -> tuple[float, float]:
    """The left and right gains of channel `number` of `count`. Unlabelled ones are pairs, as on tape."""
    if count == 1:
        return 1, 1
    if label == "NONE":
        return (0, 1) if number % 2 else (1, 0)
    gain = 1 if label in ("FL", "FR", "DL", "DR") else _HALF_POWER
    side = label.removesuffix("C")[-1:] if label in ("FLC", "FRC") else label[-1]
    return {"L": (gain, 0.0), "R": (0.0, gain)}.get(side, (gain, gain))


def _programmes(tracks: list[HeardTrack]) -> list[list[HeardTrack]]:
    """Tracks that are heard together. MXF and MOV masters store each channel as a mono track."""
    groups: dict[object, list[HeardTrack]] = {}
    for heard in tracks:
        is_mono = len(heard.form.channels) == 1
        key = heard.track.tags.get("language", "und") if is_mono else heard.track.index
        groups.setdefault(key, []).append(heard)
    return list(groups.values())


def _level(group: list[HeardTrack]) -> float:
    """The RMS of the loudest channel in these tracks."""
    return max(float(heard.levels.max()) for heard in group)


def _mix(group: list[HeardTrack], fills_dead_side: bool) -> tuple[StereoMix, list[str]]:
    """The stereo mix of tracks that are heard together, and what was done to them in words."""
    labels = ["NONE"] * len(group) if len(group) > 1 else group[0].form.channels
    gains = np.array([_gains_of(label, number, len(labels)) for number, label in enumerate(labels)], float)
    remarks = []
    if len(group) > 1:
        remarks.append(f"{len(group)} mono tracks are joined as one stereo track")
    elif len(labels) > 2:
        remarks.append(f"{len(labels)} channels are mixed down to stereo")
    left, right = np.sqrt(np.concatenate([heard.levels for heard in group]) ** 2 @ gains**2)
    if fills_dead_side and min(left, right) < _DEAD_SIDE * max(left, right):
        gains[:] = gains.max(axis=1, keepdims=True)
        remarks.append(f"sound was on the {'left' if left > right else 'right'} only, and is on both sides")
    loudest = (np.minimum(np.concatenate([heard.peaks for heard in group]), 1) @ gains).max()
    return StereoMix(tuple(group), gains / max(loudest, 1)), remarks


def stereo_mixes(tracks: list[HeardTrack], is_plain: bool) -> tuple[list[StereoMix], list[str]]:
    """A stereo track for each programme that has sound, and what was done in words.

    With `is_plain`, each track is only mixed down: none is joined, left out or moved to both sides.
    """
    groups = [[heard] for heard in tracks] if is_plain else _programmes(tracks)
    loudest = max(map(_level, groups), default=0)
    mixes, remarks = [], []
    for group in groups:
        if not is_plain and _level(group) < _DEAD_TRACK * loudest:
            remarks += [f"{heard.track} is silent, and is left out" for heard in group]
            continue
        mix, said = _mix(group, not is_plain)
        mixes.append(mix)
        remarks += said
    return mixes, list(dict.fromkeys(remarks))
