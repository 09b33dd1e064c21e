import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import quatinpaint
from benchmarks.clips import damaged, decibels, write_video
from quatinpaint.core.frame import Frame, part_of
from quatinpaint.core.morphology import pack
from quatinpaint.engines.machine import usable_cores, usable_memory
from quatinpaint.planning.budget import MEGABYTE, Footprint, choose_layout, workers_that_fit
from quatinpaint.planning.plan import make_plan
from quatinpaint.planning.request import make_request
from quatinpaint.solvers.blocks.cutting import cut_block
from quatinpaint.solvers.blocks.layout import Layout
from quatinpaint.solvers.blocks.work import Recipe
from quatinpaint.solvers.settings import Settings
from tests.support import pan

RECIPE = Recipe(Settings(preset="fast"))


def as_frames(video, masks):
    for index, (rgb, mask) in enumerate(zip(video, masks, strict=True)):
        yield Frame(index, lambda area, rgb=rgb: part_of(rgb, area), pack(mask), None)


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.integers(1, 900),
    st.integers(96, 400),
    st.sampled_from([16, 32]),
    st.sampled_from([6, 15, 30]),
    st.integers(1, 150),
)
def test_blending_weights_add_up_to_one(side, tile, overlap, window, frames):
    layout = Layout(side, 1000 - side, tile, overlap, window)
    assert_allclose(
        sum(np.outer(rows.weights, columns.weights) for rows, columns in layout.tiles()), 1, atol=1e-6
    )
    windows = list(dict.fromkeys(layout.window(t, frames) for t in range(frames)))
    assert [t for each in windows for t in each.own] == list(range(frames))
    assert len(windows) * len(layout.tiles()) == layout.count_blocks(frames)
    assert max(len(each.seen) for each in windows) <= layout.longest_window


def test_no_seam_shows_and_no_frame_dips():
    # With a camera's grain: a noiseless pan comes back all but exact, and rounding decides its score.
    clean = np.clip(
        pan(56, 48, 304) + np.random.default_rng(0).normal(0, 1, (56, 48, 304, 1)), 0, 255
    ).astype(np.uint8)
    video, masks, _ = damaged(clean, missing=0.5)
    whole = quatinpaint.lrl_rqtc(video, masks).low_rank
    cut = quatinpaint.restore(video, masks, workers=1)  # two windows of two tiles
    assert decibels(cut, clean) > decibels(whole, clean) - 0.5
    assert (
        min(decibels(c, truth) - decibels(w, truth) for c, w, truth in zip(cut, whole, clean, strict=True))
        > -1
    )
    assert decibels(cut, clean, np.s_[:, :, 144:160]) > decibels(whole, clean, np.s_[:, :, 144:160]) - 0.5


def test_pixels_do_not_depend_on_the_number_of_workers():
    video, masks, _ = damaged(pan(50, 32, 300), missing=0.4, dust=1)
    one, three = (quatinpaint.restore(video, masks, preset="fast", detect="auto", workers=n) for n in (1, 3))
    assert_array_equal(one, three)


def test_work_goes_only_where_the_damage_is():
    masks = np.zeros((4, 600, 600), bool)
    masks[:, 100:120, 100:130] = True
    frames, layout = (
        list(as_frames(np.zeros((4, 600, 600, 3), np.uint8), masks)),
        Layout(600, 600, 288, 16, 20),
    )
    blocks = [block for spans in layout.tiles() if (block := cut_block(frames, spans, layout, RECIPE))]
    assert len(blocks) == 1 and blocks[0].pixels[0, ..., 0].size < 0.04 * 600 * 600


def test_a_budget_chooses_tiles_and_workers():
    footprint = Footprint(RECIPE, 6e6, 12e6, 1)
    usual, small = (choose_layout(1080, 1920, footprint, budget * MEGABYTE) for budget in (8000, 900))
    assert small.tile * small.stride < usual.tile * usual.stride
    assert footprint.total(small, 1) <= 900 * MEGABYTE
    assert (
        workers_that_fit(small, footprint, 8, 900 * MEGABYTE)
        == 1
        < workers_that_fit(usual, footprint, 8, 8000 * MEGABYTE)
    )
    with pytest.raises(quatinpaint.OptionError, match=r"at least \d+M"):
        choose_layout(1080, 1920, footprint, 100 * MEGABYTE)


@pytest.mark.parametrize("painted", [False, True])
def test_a_dense_mask_shortens_the_windows_of_large_frames(painted, tmp_path):
    def window(share):
        mask = np.random.default_rng(0).random((1, 1080, 1920)) < share
        np.save(tmp_path / "mask.npy", mask[0])
        marking = {"mask_color": "white"} if painted else {"mask": tmp_path / "mask.npy"}
        clip = write_video(tmp_path / "in.mkv", mask)
        return make_plan(clip, make_request(marking)).work.layout.stride

    assert window(0.5) < 0.7 * window(0.01)


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        (
            "0::/a/b",
            {
                "a/b/cpu.max": "max 100000",
                "a/cpu.max": "50000 100000",
                "a/b/memory.max": "max",
                "memory.max": "123456789",
            },
        ),
        (
            "3:cpu,cpuacct:/docker/x\n2:memory:/docker/x",
            {
                "cpu/cpu.cfs_quota_us": "100000",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "123456789",
            },
        ),
    ],
    ids=["v2", "v1"],
)
def test_a_containers_limits_are_respected(groups, files, tmp_path):
    for name, text in {"../../../proc/self/cgroup": groups, **files}.items():
        file = (tmp_path / "sys/fs/cgroup" / name).resolve()
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text + "\n")
    assert (usable_cores(tmp_path), usable_memory(tmp_path)) == (1, 123456789)
