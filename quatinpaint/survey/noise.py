"""Each shot's noise, by frequency and by brightness, from full-size samples."""

import itertools

from quatinpaint.core.arrays import Array, Mask
from quatinpaint.core.morphology import unpack
from quatinpaint.solvers.denoise.grain import Grain, Sample, pooled, sample_grain
from quatinpaint.survey.segments import Segment
from quatinpaint.survey.tables import Survey, Tables, samples

_EVERY = 3  # pictures


def observe_noise(segment: Segment) -> Tables:
    footage, rows = segment.work.footage, []
    lines = slice(None, None, 2 if footage.fields else 1)

    def picture(t: int) -> tuple[Array, Mask]:
        return segment[t].rgb(None)[lines], unpack(segment[t].mask, footage.width)[lines]

    for shot in segment.shots():
        new = list(filter(segment.is_new, shot))
        # A lone picture can only be compared with itself.
        pairs: list[tuple[int | None, int]] = list(itertools.pairwise(new))
        for before, t in pairs[:: min(len(pairs) // 6 + 1, _EVERY)] or [(None, t) for t in new]:
            (rgb, unknown), earlier = picture(t), None if before is None else picture(before)
            if sample := sample_grain(
                rgb, earlier and earlier[0], unknown, earlier[1] if earlier else unknown
            ):
                rows.append({"frame": t, "paired": before is not None, **vars(sample)})
    return samples("noise", rows)


def grain_at(survey: Survey, t: int) -> Grain:
    rows = survey.rows_near("noise", t)
    if rows.start == rows.stop:
        return Grain.white(0)
    paired = survey["noise.paired"][rows]
    columns = (
        survey[f"noise.{name}"][rows][paired | ~paired.any()] for name in ("spectra", "by_level", "counts")
    )
    return pooled(list(map(Sample, *columns)))
