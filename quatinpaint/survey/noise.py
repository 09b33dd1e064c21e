"""Each shot's noise, by frequency and by brightness, from full-size samples."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from quatinpaint.core.arrays import Array, Mask
from quatinpaint.core.memo import remembered
from quatinpaint.core.planes import Planes
from quatinpaint.core.sequences import evenly_spaced
from quatinpaint.filters.compression import codec_deviation
from quatinpaint.filters.grain import Grain, Sample, pooled, sample_grain
from quatinpaint.planning.stage_options import Denoise, TapeFixes
from quatinpaint.planning.work import Work
from quatinpaint.survey.records import Record, Samples
from quatinpaint.survey.segments import Segment
from quatinpaint.survey.survey import Survey

_SAMPLES, _FIRST_SAMPLES = 2, 5  # pairs of frames, from each shot of a segment; more where a shot starts
_CODEC_IN_PLANES = np.array([1, 0.7, 0.7])  # its error in Y, U and V, as shares of that in Y
_POOLS = 8  # that are remembered: a denoiser's reach may span this many short shots


@dataclass(frozen=True)
class Noise(Samples):
    """The fields of a grain `Sample`, for each frame that was measured."""

    paired: Mask  # whether it was compared with another frame, which is the better measure
    spectra: Array
    by_level: Array
    counts: Array
    codec: Array  # the deviation of the codec's error in luma


def observe_noise(segment: Segment) -> list[Record]:
    """Measure the noise in a few pairs of frames of each shot."""
    planar, area = segment.work.footage.format, segment.framing.picture

    def picture(t: int) -> tuple[Planes, Mask | None]:
        ignored = segment.sight.ignored(t)
        return planar.cropped(segment[t].planes(planar), area), None if ignored is None else ignored[area]

    def pictures_in(t: int) -> Array:
        return np.asarray(segment.timeline.of_rows[t - segment.seen.start])

    rows: list[Record] = []
    for shot in segment.shots():
        new = list(filter(segment.is_new, shot))
        # Frames that share a field share its noise.
        pairs: list[tuple[int | None, int]] = [
            (before, t)
            for before, t in itertools.pairwise(new)
            if (pictures_in(before) != pictures_in(t)).all()
        ]
        most = _FIRST_SAMPLES if not shot.start or segment.starts_shot(shot.start) else _SAMPLES
        # A lone picture can only be compared with itself.
        chosen = evenly_spaced(pairs, most) if pairs else [(None, t) for t in new]
        for before, t in chosen:
            earlier = None if before is None else picture(before)
            now, native = picture(t), segment[t].native
            sample = sample_grain(now, earlier, planar, len(set(pictures_in(t))))
            if sample:
                codec = codec_deviation(now[0][0], native.quantiser() if native else None)
                rows.append(Noise.row(frame=t, paired=before is not None, codec=codec, **vars(sample)))
    return rows


@remembered(_POOLS)
def _measured_in(survey: Survey, frames: range) -> Grain:
    """The noise that changes from frame to frame, as the samples from these frames agree on it."""
    noise = survey[Noise].taken_in(frames)
    if not len(noise):
        return Grain.white(np.zeros(3))
    if noise.paired.any():
        noise = noise[noise.paired]
    return pooled(list(map(Sample, noise.spectra, noise.by_level, noise.counts)))


def _grain_in(survey: Survey, frames: range) -> Grain:
    """The noise in these frames, and at least the codec's error at each frequency."""
    grain = _measured_in(survey, frames)
    deviations = survey[Noise].taken_in(frames).codec
    if not deviations.any():
        return grain
    least = Grain.white(np.median(deviations) * _CODEC_IN_PLANES).spectra
    return replace(grain, spectra=np.maximum(grain.spectra, least))


def codec_share_at(survey: Survey, t: int) -> float:
    """The share of the variance of luma's noise around frame t that is the codec's."""
    own, total = (each(survey, survey.near(t)).deviations[0] ** 2 for each in (_measured_in, _grain_in))
    return float(1 - own / total) if total else 0


def grain_at(survey: Survey, t: int) -> Grain:
    """The noise that was measured around frame t."""
    return _grain_in(survey, survey.near(t))


@remembered(_POOLS)
def _grain_to_remove(survey: Survey, frames: range, with_streaks: bool) -> Grain:
    """The noise in these frames, without its streaks unless those are wanted and there."""
    grain = _grain_in(survey, frames)
    return grain if with_streaks and grain.has_streaks else grain.without_streaks()


def noise_to_remove(survey: Survey, work: Work, t: int) -> Grain:
    """The noise that the denoiser is to take out of frame t: the user's level, or else what was measured."""
    level = work.options_at(t, Denoise).denoise
    if isinstance(level, float):
        return Grain.white(level * work.footage.format.noise_gains)
    return _grain_to_remove(survey, survey.near(t), "streaks" in work.options_at(t, TapeFixes).tape_fixes)


def noise_by_shot(survey: Survey, work: Work) -> list[dict[str, float]]:
    """Each shot's noise for the report, as the deviation of equivalent white noise in R, G and B."""
    start = work.request.reading.start
    shots = []
    for shot in survey.each_shot():
        grain = noise_to_remove(survey, work, shot[len(shot) // 2])
        luma, *chroma = (grain.deviations[:3] / np.resize(work.footage.format.noise_gains, 3)).tolist()
        levels = {"sigma": round(luma, 2), "color_sigma": round(sum(chroma) / 2, 2)}
        shots.append({"first_frame": start + shot.start, "last_frame": start + shot[-1], **levels})
    return shots
