"""Which of a tape's own faults each stretch of it has."""

from dataclasses import dataclass

import numpy as np

from quatinpaint.core.arrays import Array, Floats, to_bytes
from quatinpaint.core.planes import BT601, PlaneFormat, woven
from quatinpaint.core.sequences import evenly_spaced
from quatinpaint.filters.halos import Halo, edge_profile, halo_of
from quatinpaint.filters.resized_combs import comb_frequency, comb_spectrum
from quatinpaint.filters.tape import chroma_delay_evidence, chroma_delay_of, field_imbalance
from quatinpaint.filters.time_base import (
    blanking_edges,
    flagging_shifts,
    line_jitter_evidence,
    line_jitter_of,
)
from quatinpaint.survey.records import NEAR, SEGMENT, Record, Samples, Shots
from quatinpaint.survey.segments import Segment
from quatinpaint.survey.survey import Survey
from quatinpaint.timing.scans import INTERLACED

FULL_SIZE = PlaneFormat(BT601)
_SAMPLES, _FIRST_SAMPLES = 1, 4  # frames of a segment; more at first, for the sake of short clips
_LEAST_IMBALANCE = 0.7  # levels
_AGREEING = 0.7  # of the samples, that must find the same field brighter; flicker lights either in turn
_FLAGGED_PART = 30  # The top lines, one part in so many of all, tell whether a tape flags.
_LEAST_FLAGGING = 2  # pixels
_MOST_TINTED = 12  # columns of the blanking
_CUT_OFF = 6  # levels, up to which a channel is black but for noise
_SMALLEST = 64  # pixels each way
_SHARP_EDGE = 0.2  # the variance of a line's blanking edge, in square pixels, below which it is trusted


@dataclass(frozen=True)
class Signal(Samples):
    """The evidence for each fault, as the function of the same name in `filters/` gives it."""

    imbalance: Array
    chroma_delay: Array
    line_jitter: Array
    flagging: Array  # the root mean square shift of the top lines
    edge_profile: Array
    comb_spectrum: Array
    blanking: Array  # where it ends at the left and at the right, over the whole segment


@dataclass(frozen=True)
class Faults:
    """What is to be corrected in a frame."""

    imbalance: Floats | None = None  # between the fields' brightness, as `field_imbalance` gives it
    chroma_delay: tuple[float, float] = (0, 0)  # in pixels to the right and down
    line_jitter: float = 0  # the deviation of the lines' shifts, in pixels
    blanking: Floats | None = None  # where it ends at the left and at the right; NaN where there is none
    flagging: float = 0  # the usual shift of the top lines, in pixels
    halo: Halo | None = None
    combs: float = 0  # their frequency in a resized copy, in cycles a row

    @property
    def are_any(self) -> bool:
        """Whether there is anything to correct."""
        sizes = self.line_jitter, *self.chroma_delay, self.flagging, self.combs
        return self.imbalance is not None or self.halo is not None or any(sizes)


def _mean_blanking(found: list[Floats]) -> list[float]:
    """Where the blanking ends, in pixels to the right of the left and of the right edge of the frame.

    So the second is negative. Each is NaN unless a quarter of the lines show it. `found` has some frames'
    `blanking_edges`: for each side, every line's place and its variance.
    """
    means = []
    for side in (0, 1):
        places, variances = np.concatenate([each[side] for each in found] or [np.zeros((2, 0))], axis=1)
        sharp = places[variances < _SHARP_EDGE]
        is_there = 4 * len(sharp) > len(places)
        means.append(float(np.clip(sharp, *np.percentile(sharp, [3, 97])).mean()) if is_there else np.nan)
    return means


def _with_tinted_part(blanking: list[float], rgb: Array) -> list[float]:
    """The blanking, widened on the right over the columns that lagging colour has tinted.

    A capture in RGB cuts that colour off at black, so those columns seem lit, but one channel stays at zero.
    """
    if np.isnan(blanking[1]):
        return blanking
    inwards = to_bytes(rgb[:, ::-1][:, round(-blanking[1]) :][:, :_MOST_TINTED])
    is_tinted = np.percentile(inwards.min(axis=2), 90, axis=0) <= _CUT_OFF
    # If all are at zero, that is a dark picture, and `argmin` widens nothing.
    return [blanking[0], blanking[1] - int(is_tinted.argmin())]


def _lasting_imbalance(segment: Segment, t: int, luma: Floats) -> Floats:
    """The imbalance of frame t's fields, or zero if a fade or a pan explains it.

    Its first value is how much lighter the top field is at mid grey. A true fault keeps that sign when the
    top field is taken from the frame before or after, and a fade or a pan turns it in one of the two.
    """
    own = field_imbalance(luma)
    here = segment.sight.grey(t).astype(np.float32)
    for s in (s for s in (t - 1, t + 1) if s in segment.seen):
        (crossed,) = woven((segment.sight.grey(s).astype(np.float32),), (here,))
        if own[0] * field_imbalance(crossed)[0] <= 0:
            return np.zeros_like(own)
    return own


def _comb_spectrum(segment: Segment, t: int) -> Floats:
    """The spectrum of what changes between frame t and one beside it."""
    other = t + 1 if t + 1 in segment.seen else max(t - 1, segment.seen.start)
    return comb_spectrum(*(segment.sight.grey(s).astype(np.float32) for s in (t, other)))


def observe_tape(segment: Segment) -> list[Record]:
    """Gather the evidence for each fault from a frame or a few of the segment."""
    footage = segment.work.footage
    frames = [
        t for t, is_blank in zip(segment.own, segment.records[Shots].blank, strict=True) if not is_blank
    ]
    if not frames or min(footage.height, footage.width) < _SMALLEST:
        return []
    blanking = _mean_blanking([blanking_edges(segment.sight.grey(t).astype(np.float32)) for t in frames])
    most = _SAMPLES if segment.own.start else _FIRST_SAMPLES
    rows: list[Record] = []
    for t in evenly_spaced(frames, most):
        rgb = segment[t].rgb(None)
        planes = FULL_SIZE.planes(rgb)
        top_shifts = flagging_shifts(planes[0], np.array(blanking))[: footage.height // _FLAGGED_PART]
        parity = (len(rows) + segment.own.start // SEGMENT) % 2  # The two fields take turns.
        rows.append(
            Signal.row(
                frame=t,
                imbalance=_lasting_imbalance(segment, t, planes[0]),
                chroma_delay=chroma_delay_evidence(planes, parity),
                line_jitter=line_jitter_evidence(planes[0]),
                flagging=np.sqrt(np.mean(top_shifts**2)),
                edge_profile=edge_profile(planes[0][segment.framing.picture]),
                comb_spectrum=_comb_spectrum(segment, t),
                blanking=_with_tinted_part(blanking, rgb),
            )
        )
    return rows


def faults_at(survey: Survey, t: int, wanted: tuple[str, ...]) -> Faults:
    """Those of the `wanted` faults that frame t has. They hold for all of a segment and a shot."""
    first = t // SEGMENT * SEGMENT
    signal = survey[Signal].taken_in(range(first - NEAR, first + SEGMENT + NEAR))
    if not len(signal):
        return Faults()
    offsets = signal.imbalance[:, 0]
    votes = np.sign(offsets) @ (np.abs(offsets) > _LEAST_IMBALANCE)
    is_uneven = "fields" in wanted and abs(votes) > _AGREEING * len(signal)
    has_fields = (survey.timeline.scans[first : first + SEGMENT] >= INTERLACED).any()
    combs = 0 if has_fields else comb_frequency(signal.comb_spectrum)
    # Combs bend the lines as jitter does, and part the colour from its edges.
    jitter = 0 if combs else line_jitter_of(np.median(signal.line_jitter, axis=0))
    flagging = float(np.median(signal.flagging))
    in_shot = signal.taken_in(survey.shot_at(t))
    return Faults(
        np.median(signal.imbalance, axis=0) if is_uneven else None,
        chroma_delay_of(signal.chroma_delay.sum(axis=0)) if "lag" in wanted and not combs else (0, 0),
        jitter if "wobble" in wanted else 0,
        np.array([np.nanmean(end) if np.isfinite(end).mean() > 0.5 else np.nan for end in signal.blanking.T]),
        flagging if "flagging" in wanted and flagging > max(_LEAST_FLAGGING, 1.5 * jitter) else 0,
        halo_of((in_shot if len(in_shot) else signal).edge_profile) if "halos" in wanted else None,
        combs if "combs" in wanted else 0,
    )
