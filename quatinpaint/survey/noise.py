"""Each shot's noise, by frequency and by brightness, from full-size samples."""

import itertools

import numpy as np

from quatinpaint.core.arrays import Mask
from quatinpaint.core.planes import Planes
from quatinpaint.filters.grain import Grain, Sample, pooled, sample_grain
from quatinpaint.planning.work import Work
from quatinpaint.survey.segments import Segment
from quatinpaint.survey.tables import Survey, Tables, samples

_SAMPLES, _FIRST_SAMPLES = 2, 5  # pairs of frames, from each shot of a segment; more where a shot starts


def observe_noise(segment: Segment) -> Tables:
    work, rows, area = segment.work, [], segment.work.picture_area

    def picture(t: int) -> tuple[Planes, Mask | None]:
        ignored = segment.sight.ignored(t)
        return work.footage.format.cropped(
            segment[t].planes(work.footage.format), area
        ), None if ignored is None else ignored[area]

    for shot in segment.shots():
        new, shown = list(filter(segment.is_new, shot)), segment.timeline.of_rows
        # Frames that share a field share its noise. A lone picture can only be compared with itself.
        pairs: list[tuple[int | None, int]] = [
            (a, b)
            for a, b in itertools.pairwise(new)
            if (shown[a - segment.seen.start] != shown[b - segment.seen.start]).all()
        ]
        opens = not shot.start or segment.tables["cut"][shot.start - segment.own.start]
        for before, t in pairs[:: -(-len(pairs) // (_FIRST_SAMPLES if opens else _SAMPLES)) or 1] or [
            (None, t) for t in new
        ]:
            earlier, fields = (
                None if before is None else picture(before),
                len({*shown[t - segment.seen.start]}),
            )
            if sample := sample_grain(picture(t), earlier, work.footage.format, fields):
                rows.append({"frame": t, "paired": before is not None, **vars(sample)})
    return samples("noise", rows)


def grain_at(survey: Survey, t: int) -> Grain:
    rows = survey.rows_near("noise", t)
    if rows.start == rows.stop:
        return Grain.white(np.zeros(3))
    paired = survey["noise.paired"][rows]
    columns = (
        survey[f"noise.{name}"][rows][paired | ~paired.any()] for name in ("spectra", "by_level", "counts")
    )
    return pooled(list(map(Sample, *columns)))


def noise_to_remove(survey: Survey, work: Work, t: int) -> Grain:
    """In frame t: the level that the user gave, or else what was measured."""
    polishing = work.request_at(t).polishing
    if isinstance(polishing.denoise, float):
        return Grain.white(polishing.denoise * work.footage.format.noise_gains)
    grain = grain_at(survey, t)
    return grain if "streaks" in polishing.tape_fixes and grain.has_streaks else grain.without_streaks()


def noise_by_shot(survey: Survey, work: Work) -> list[dict[str, float]]:
    """As deviations of white noise in each of R, G and B that would give the same."""
    start, shots = work.request.reading.start, []
    for shot in survey.each_shot():
        grain = noise_to_remove(survey, work, shot[len(shot) // 2])
        luma, *chroma = (grain.deviations[:3] / np.resize(work.footage.format.noise_gains, 3)).tolist()
        facts = {"sigma": round(luma, 2), "color_sigma": round(sum(chroma) / 2, 2)}
        shots.append({"first_frame": start + shot.start, "last_frame": start + shot[-1], **facts})
    return shots
