"""Any frame alone, from any place in any file."""

import gc
import tracemalloc
import weakref
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import quatinpaint
from benchmarks.clips import damaged, write_video
from benchmarks.footage import faded, flickering, repeated, shaken, woven
from benchmarks.harness import lengthened
from quatinpaint.core.clip import Decoded
from quatinpaint.core.frame import Frame, part_of
from quatinpaint.core.morphology import pack
from quatinpaint.engines.pool import Pool
from quatinpaint.job.checkpoints import Checkpoints
from quatinpaint.job.crew import Crew
from quatinpaint.job.frames import Input
from quatinpaint.job.surveying import FileVideo
from quatinpaint.media.reading.decode import Reader
from quatinpaint.planning.plan import make_plan
from quatinpaint.planning.request import make_request
from quatinpaint.planning.resuming import key_of
from quatinpaint.planning.work import Footage, plan_work
from quatinpaint.stages.chain import Chain, observers_for
from quatinpaint.stages.stage import Context
from quatinpaint.survey.reel import survey_video
from quatinpaint.survey.sampling import sampled_frames
from quatinpaint.survey.timing import schedule_of
from quatinpaint.survey.video import Video
from quatinpaint.timing.schedule import FrameTimes
from tests.support import pan, raw, run

FILM = damaged(
    flickering(
        np.concatenate([pan(50, 64, 144, speed=1.5), pan(45, 64, 144, "coffee")]), np.random.default_rng(0)
    ),
    dust=3,
    scratches=1,
    gaussian=3,
)[0]


def chain_of(video, options, mask=None):
    """A function that gives the output from a stored frame on, and the frames that have been read."""
    mask = np.zeros(video.shape[1:3], bool) if mask is None else mask
    footage = Footage(*video.shape[1:3], len(video), 0, 5, bool(mask.any()))
    work, alive = plan_work(footage, make_request({"preset": "fast", **options})), weakref.WeakSet()

    def read(start):
        for t in range(start, len(video)):
            alive.add(marker := type("Marker", (), {"t": t})())
            yield Frame(t, partial(part_of, video[t]), pack(mask), marker)

    survey, times = survey_video(Video(read, len(video)), work, observers_for(work)), np.arange(len(video))
    schedule = schedule_of(
        survey.timeline, FrameTimes(Fraction(30), 30, times, times + 1), work.request.timing
    )

    def outputs_from(first):
        chain = Chain(read, Context(work, survey), first)
        for t in range(first, len(video)):
            chain.go_to(t)
            yield [chain.shown(schedule, k).rgb() for k in schedule.of_frame(t)]

    return outputs_from, alive


CASES = {
    "dirt": (FILM, {}),
    "everything": (FILM, {"denoise": "auto", "deflicker": True, "detect": "auto,frames"}),
    "repeats": (repeated(FILM[:60], 18, 30), {}),
    "a hole": (FILM, {}),
    "film": (
        faded(shaken(FILM, np.random.default_rng(0), 1.5, 4), (0.5, 0.9, 0.75)),
        {"film": True, "levels": "auto"},
    ),
    "fields": (
        woven(FILM.repeat(2, axis=0)[::-1][:140] // 2 + pan(140, 64, 144, speed=2) // 2),
        {"tape": True, "stabilize": True},
    ),
    "pulldown": (woven(repeated(FILM[:60], 24, 60)), {"tape": True, "deflicker": True}),
    "repeats dropped": (repeated(FILM[:40], 18, 30), {"drop_repeats": True, "denoise": 4}),
}


@pytest.mark.parametrize("case", CASES)
def test_a_frame_alone_has_the_pixels_of_the_whole_job(case):
    (video, options), mask = CASES[case], np.zeros(CASES[case][0].shape[1:3], bool)
    mask[20:44, 60:84] = case == "a hole"
    outputs_from, _ = chain_of(video, options, mask)
    whole = list(outputs_from(0))
    for t in (29, 50, 61, len(video) - 1):
        assert_array_equal(next(outputs_from(t)), whole[t])
    # The job has done something to most frames, so the two cannot agree by both doing nothing.
    untouched = [t for t, own in enumerate(whole) for each in own if np.array_equal(each, video[t])]
    assert len(untouched) < len(video) / 10 and sum(map(len, whole)) >= 40


@pytest.mark.parametrize("options", [{}, {"denoise": 3, "deinterlace": True}], ids=str)
def test_only_the_frames_in_reach_are_read_and_held(options):
    outputs_from, alive = chain_of(
        damaged(pan(400, 24, 24, speed=0.3), dust=1)[0], {"detect": "dust", **options}
    )
    for t, _ in enumerate(outputs_from(200), 200):
        assert all(abs(marker.t - t) < 60 for marker in alive)


CODINGS = {
    "open.mp4": ("-g", 25, "-bf", 3, "-x264-params", "open-gop=1"),
    "stream.ts": ("-c:v", "mpeg2video", "-g", 18, "-bf", 2, "-q:v", 2),
    "slots.avi": ("-c:v", "mpeg4", "-g", 40, "-q:v", 2),
    "refresh.mkv": ("-x264-params", "intra-refresh=1:keyint=20"),
}


@pytest.mark.parametrize("name", CODINGS)
def test_reading_from_the_middle_gives_the_same_frames(name, tmp_path):
    clip = write_video(tmp_path / name, FILM, *CODINGS[name], "-pix_fmt", "yuv420p")
    source = Input.of(make_plan(clip, make_request({})))
    prints = [picture.fingerprint for picture in source.pictures(0)]
    checked = replace(source, fingerprints=np.array(prints))
    for start in (1, 24, 49, 94):
        assert [picture.fingerprint for picture in checked.pictures(start)] == prints[start:]


def test_samples_are_the_same_frames_whether_it_leaps_or_reads_on(tmp_path):
    plan = make_plan(write_video(tmp_path / "a.mkv", FILM, "-g", 6, "-pix_fmt", "yuv420p"), make_request({}))
    assert plan.source.group < 7
    leaping, reading = (
        [frame.rgb(None) for frame in sampled_frames(Decoded(Input.of(plan), group), range(0, 95, 12))]
        for group in (plan.source.group, np.inf)
    )
    assert len(leaping) == 8
    assert_array_equal(leaping, reading)


def test_workers_take_the_samples_of_one_reader_and_a_later_run_reads_none(tmp_path):
    plan = make_plan(write_video(tmp_path / "a.mkv", FILM, "-g", 6, "-pix_fmt", "yuv420p"), make_request({}))
    source, numbers = Input.of(plan), range(0, 95, 12)
    alone = FileVideo(source, len(FILM)).sample(numbers, seeks=True)
    assert alone.frame.tolist() == list(numbers)
    store = Checkpoints(tmp_path / "work", key_of(plan), "b.mkv")
    with closing(Pool(2)) as pool:
        video = FileVideo(source, len(FILM), Crew(pool, store.folder, plan.inputs), store)
        shared = video.sample(numbers, seeks=True)
    plan.source.path.unlink()
    kept = video.sample(numbers, seeks=True)
    store.close(keep=False)
    for name, column in alone.columns.items():
        assert_array_equal(shared.columns[name], column)
        assert_array_equal(kept.columns[name], column)


def test_a_seek_that_lies_changes_nothing(tmp_path, monkeypatch):
    clip = write_video(tmp_path / "a.mp4", FILM, "-g", 10, "-pix_fmt", "yuv420p")
    options = {"detect": "none", "lossless": True, "workers": 1}
    monkeypatch.setattr("quatinpaint.job.surveying._MOST_SEGMENTS", 1)
    monkeypatch.setattr("quatinpaint.job.stretches._MOST_FRAMES", 30)
    honest = Reader.pictures
    monkeypatch.setattr(
        Reader, "pictures", lambda self, start=0, stop=None, seek=False: honest(self, start + seek, stop)
    )
    assert raw(quatinpaint.restore_file(clip, **options).output) == raw(clip)


def test_workers_and_pipes_do_not_change_the_pixels(tmp_path):
    clip = write_video(tmp_path / "a.y4m", lengthened(FILM[:, :32, :48], 500), "-pix_fmt", "yuv420p")
    alone = quatinpaint.restore_file(clip, deflicker=True, workers=1).output
    piped = run("restore", "-", "-o", "-", "--deflicker", "--workers", 2, input=clip.read_bytes(), text=False)
    assert piped.stdout == Path(alone).read_bytes() != clip.read_bytes()


@pytest.mark.parametrize("options", [{}, {"deinterlace": True, "field_order": "tff", "detect": "none"}])
def test_no_picture_waits_for_the_garbage_collector(options):
    """It runs too seldom to keep memory flat over many stretches, or many leaps in the preview."""
    job = partial(quatinpaint.restore, FILM[:12], preset="fast", workers=1, **options)
    job()
    gc.collect()
    gc.disable()
    tracemalloc.start()
    try:
        job()
        held = tracemalloc.get_traced_memory()[0]
        gc.collect()
        assert held - tracemalloc.get_traced_memory()[0] < FILM[:4].nbytes
    finally:
        tracemalloc.stop()
        gc.enable()
