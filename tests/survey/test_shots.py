"""The one rule for cuts, and the cadence beside it."""

import json
from functools import partial

import numpy as np
import pytest

from benchmarks.footage import as_bytes, flickering, grainy
from quatinpaint.core.frame import Frame, part_of
from quatinpaint.core.morphology import pack
from quatinpaint.planning.request import make_request
from quatinpaint.planning.work import Footage, plan_work
from quatinpaint.survey.records import Shots
from quatinpaint.survey.reel import survey_video
from quatinpaint.survey.segments import observe_shots
from quatinpaint.survey.video import Video
from tests.support import DATA, needs_data, pan

CLEAN = np.concatenate([pan(20, 96, 128, speed=2), pan(20, 96, 128, "coffee", speed=2)])
RNG = partial(np.random.default_rng, 0)


def surveyed(video):
    work = plan_work(Footage(*video.shape[1:3], len(video), 0, 5, False), make_request({}))
    nothing = pack(np.zeros(video.shape[1:3], bool))
    frames = [Frame(t, partial(part_of, rgb), nothing, None) for t, rgb in enumerate(video)]
    return survey_video(Video(lambda start: iter(frames[start:]), len(frames)), work, [observe_shots])


def with_flashes(video):
    video = video.copy()
    video[[5, 28, 29]] = as_bytes(video[[5, 28, 29]] * 4.0 + 120)
    return video


LOOKS = {
    "plain": lambda video: video,
    "flicker": lambda video: flickering(video, RNG()),
    "heavy grain": lambda video: grainy(video, 18, RNG()),
    "fades": lambda video: as_bytes(
        video * np.clip(2 - np.abs(np.arange(40) - 20) / 10, 0.05, 1)[:, None, None, None]
    ),
    "flashes": with_flashes,
    "a wide border": lambda video: np.pad(video, [(0, 0), (30, 30), (60, 20), (0, 0)]),
}


@pytest.mark.parametrize("look", LOOKS)
def test_only_the_cut_is_a_cut(look):
    survey = surveyed(LOOKS[look](CLEAN))
    assert np.flatnonzero(survey[Shots].cut).tolist() == [20] and not survey.timeline.held.any()
    # The two frames of the long flash are burnt so white that they differ less than a real film's repeats do.
    assert survey.timeline.count >= 40 - (look == "flashes")


@needs_data
@pytest.mark.parametrize(("name", "shots"), [("clips/two_cuts_cif.mkv", 3), ("faults/flashbulbs.mp4", 1)])
def test_info_lists_the_shots_of_real_footage(name, shots, call):
    facts = json.loads(call("info", DATA / name, "--json").out)
    assert len(facts["shots"]) == shots and facts["cadence"]["kind"] == "progressive"
