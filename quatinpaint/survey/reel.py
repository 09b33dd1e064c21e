"""The survey itself: one function from a video and a job to all that needs a long view.

It goes from the signal to the scene. The framing is learned from samples of the reel, the observers then
walk through the job's frames, and last comes what builds on both: overlays, fading and the crop.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from quatinpaint.core.arrays import Array, Floats, to_unit
from quatinpaint.core.errors import OptionError
from quatinpaint.core.sequences import evenly_spaced
from quatinpaint.detection.framing.hairs import FEWEST_FRAMES
from quatinpaint.planning.parsing import grey_point
from quatinpaint.planning.stage_options import PICTURE_STAGES, Grade
from quatinpaint.planning.work import Work, on_whole_cells
from quatinpaint.survey.bars import automatic_crop
from quatinpaint.survey.colour import colour_sample, reel_fading
from quatinpaint.survey.framing import Framing, find_framing
from quatinpaint.survey.overlays import learn_overlays
from quatinpaint.survey.records import Records, Shots, Stored
from quatinpaint.survey.sampling import sampled_frames
from quatinpaint.survey.segments import Observer
from quatinpaint.survey.survey import Survey
from quatinpaint.survey.timing import timeline_of
from quatinpaint.survey.video import Observed, Video
from quatinpaint.timing.scans import INTERLACED

_REEL_SECONDS = 60  # the least that the reel's samples span, if the file is that long
_SAMPLES, _SAMPLE_PIXELS = 16, 4e7  # the most frames, and the most pixels in them all
_GREY_REACH = 2  # pixels around a point that should be grey


@dataclass(frozen=True)
class _Reel:
    """What the samples of the reel gave."""

    framing: Framing
    fingerprints: dict[int, int]  # of the samples that lie among the job's frames, by position
    greys_beyond: list[Array]  # the brightness of the others
    colours_beyond: list[Floats]


def reel_around(video: Video, rate: float) -> range:
    """The frames of the file that stand for the reel: the job's, widened to a minute where there is one."""
    length = min(max(video.count, round(_REEL_SECONDS * rate)), video.file_count)
    start = int(np.clip(video.first + (video.count - length) // 2, 0, video.file_count - length))
    return range(start, start + length)


def _learn_reel(video: Video, work: Work, seeks: bool) -> _Reel:
    """Find the framing in samples of the reel. The observers must not take a border or a date for scene."""
    footage, request = work.footage, work.request
    if not (work.search or request.needs_shots or any(map(request.asks_for, PICTURE_STAGES))):
        return _Reel(Framing.unexamined(work), {}, [], [])
    most = int(np.clip(_SAMPLE_PIXELS / footage.height / footage.width, FEWEST_FRAMES, _SAMPLES))
    numbers = evenly_spaced(reel_around(video, footage.rate), most)
    own = range(video.first, video.first + video.count)
    if all(number in own for number in numbers):
        samples = video.sample(numbers, seeks)
        beyond = []
    else:  # No observer will see the frames beyond a short trial, so their colours are taken here.
        frames = list(sampled_frames(video.whole_file(seeks), numbers))
        samples = video.samples_of(frames)
        beyond = [frame for frame in frames if frame.index not in own]
    framing = find_framing(list(samples.grey), samples.data_rows.tolist(), work)
    checked = samples.taken_in(own)
    return _Reel(
        framing,
        fingerprints=dict(zip(checked.frame - video.first, checked.fingerprint, strict=True)),
        greys_beyond=list(samples.grey[~np.isin(samples.frame, checked.frame)]),
        colours_beyond=[colour_sample(frame, framing.picture) for frame in beyond],
    )


def _were_true(reel: _Reel, records: Records) -> bool:
    """Whether the samples, which were reached by seeking, are the frames that the observers then met."""
    met = records[Stored].fingerprint
    return all(t >= len(met) or own == met[t] for t, own in reel.fingerprints.items())


def _colour_at(point: str, video: Video, work: Work) -> Floats:
    """The RGB around a point that --white-balance says is grey, from 0 to 1."""
    x, y, index = grey_point(point)
    if index is not None and index >= video.file_count:
        raise OptionError(f"--white-balance {point} names a frame after the last: choose another")
    frame = video.whole_file(False).alone(video.first if index is None else index)
    rgb = work.footage.shown(to_unit(frame.rgb(None)))
    if y >= len(rgb) or x >= rgb.shape[1]:
        raise OptionError(
            f"--white-balance {point} lies outside the {rgb.shape[1]}x{len(rgb)} picture: move it inside"
        )
    around = rgb[max(y - _GREY_REACH, 0) : y + _GREY_REACH + 1, max(x - _GREY_REACH, 0) : x + _GREY_REACH + 1]
    return np.asarray(np.median(around, axis=(0, 1)))


def _final_framing(survey: Survey, work: Work, reel: _Reel) -> Framing:
    """The framing with the crop that is written."""
    request = work.request
    crop = automatic_crop(survey, reel.greys_beyond) if request.crop == "auto" else work.given_crop
    if crop and not request.timing.deinterlace and (survey.timeline.scans >= INTERLACED).any():
        # Whatever the file's flag says, each field keeps its rows and its chroma.
        crop = on_whole_cells(crop, (work.footage.cell[0], 2 * work.footage.cell[1]))
    return replace(survey.framing, crop=crop)


def with_frames(survey: Survey, observed: Observed, work: Work) -> Survey:
    """The survey with the records of more frames, as a pipe goes on. What belongs to the reel stays."""
    timeline = timeline_of(observed.records[Shots], work, range(observed.count))
    return replace(survey, records=observed.records, timeline=timeline)


def survey_video(video: Video, work: Work, observers: Sequence[Observer]) -> Survey:
    """Survey a video for a job. The job, its dry run, the preview, `info` and the array API all call this."""
    reel = _learn_reel(video, work, seeks=True)
    observed = video.observe(work, reel.framing, observers)
    if not _were_true(reel, observed.records):
        reel = _learn_reel(video, work, seeks=False)
        observed = video.observe(work, reel.framing, observers)
    timeline = timeline_of(observed.records[Shots], work, range(observed.count))
    survey = Survey(observed.records, timeline, reel.framing)
    if not survey.count:
        return survey
    points = {options.white_balance for options in work.request.everywhere(Grade)}
    return replace(
        survey,
        framing=_final_framing(survey, work, reel),
        overlays=learn_overlays(video, survey.count, work),
        fading=reel_fading(survey, reel.colours_beyond),
        greys={point: _colour_at(point, video, work) for point in points if point and point != "auto"},
    )
