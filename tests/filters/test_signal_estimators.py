"""Each estimator of a tape's faults, on several scenes, with the fault at several strengths and at none."""

import cv2
import numpy as np
import pytest

import quatinpaint
from benchmarks.clips import decibels, read_video, write_video
from benchmarks.footage import woven
from quatinpaint.core.planes import BT601, PlaneFormat
from quatinpaint.detection.framing.gate import find_gate
from quatinpaint.filters.halos import edge_profile, halo_of, without_halos
from quatinpaint.filters.resized_combs import comb_frequency, comb_spectrum
from quatinpaint.filters.tape import chroma_delay_evidence, chroma_delay_of
from quatinpaint.filters.time_base import flagging_shifts
from quatinpaint.motion.cuts import signature
from quatinpaint.motion.dissolves import find_dissolves
from tests.support import DATA, UNTOUCHED, needs_data, pan

PHOTOS = "astronaut", "coffee", "chelsea"
scenes = pytest.mark.parametrize("photo", PHOTOS)


def lumas(video):
    return video.mean(axis=3, dtype=np.float32)


def bent(video, depth):
    """With black at the sides, and the top fifth bent so many pixels to the right. Also each line's shift."""
    video = np.pad(np.maximum(video, 40), [(0, 0), (0, 0), (8, 8), (0, 0)])
    rows, columns = np.mgrid[: video.shape[1], : video.shape[2]].astype(np.float32)
    shifts = depth * np.maximum(1 - 5 * rows / len(rows), 0) ** 1.7
    return np.stack([cv2.remap(frame, columns - shifts, rows, cv2.INTER_LINEAR) for frame in video]), shifts[
        :, 0
    ]


@scenes
@pytest.mark.parametrize("depth", [0, 3, -6, 11])
def test_flagging_is_measured(photo, depth):
    video, shifts = bent(pan(1, 160, 240, photo), depth)
    assert np.abs(flagging_shifts(lumas(video)[0], np.array([8.0, -8.0])) - shifts).max() < max(
        0.5, abs(depth) / 10
    )


def test_a_dark_corner_is_no_flagging():
    luma = lumas(bent(pan(1, 160, 240), 0)[0])[0]
    luma[:20, :14] = 0
    assert np.abs(flagging_shifts(luma, np.array([8.0, -8.0]))).max() < 0.3


def test_flagging_is_taken_out():
    straight, flagged = (bent(pan(4, 160, 240), depth)[0] for depth in (0, 6))
    restored = quatinpaint.restore(flagged, tape_fixes="flagging", **UNTOUCHED)
    assert decibels(restored, straight) > decibels(flagged, straight) + 8


@scenes
@pytest.mark.parametrize("delay", [0, 2, 5])
def test_the_colours_lag_is_measured(photo, delay):
    luma, *chroma = PlaneFormat(BT601).planes(pan(1, 200, 280, photo)[0])
    planes = luma, *(np.roll(cv2.GaussianBlur(plane, (0, 1), 1.5), delay, axis=1) for plane in chroma)
    found = chroma_delay_of(chroma_delay_evidence(planes, 0) + chroma_delay_evidence(planes, 1))
    assert found == pytest.approx((delay, 0), abs=0.5)


def test_a_lag_that_is_unsure_is_corrected_less():
    delays = np.arange(-6, 13)
    sharp = 100 + 20 * np.exp(-((delays - 7) ** 2) / 4)
    broad = np.maximum(sharp, 116 * ((delays > 1) & (delays < 7)))
    assert [chroma_delay_of(np.append(scores, np.zeros(6)))[0] for scores in (sharp, broad)] == [7, 5]


@pytest.mark.parametrize("photo", ["astronaut", "coffee"])
@pytest.mark.parametrize(("sigma", "amount"), [(2, 0), (2.5, 2), (2, 3)])
def test_halos_go_and_the_edges_stay_steep(photo, sigma, amount):
    clean = lumas(pan(1, 300, 400, photo))[0]
    ringing = clean + amount * (clean - cv2.GaussianBlur(clean, (0, 1), sigma))
    halo = halo_of(edge_profile(ringing)[None])
    assert (halo is not None) == bool(amount)
    if halo:
        restored = without_halos(ringing, halo)
        assert decibels(restored, clean) > decibels(ringing, clean) + 3
        steepest = [np.percentile(np.abs(np.diff(each)), 99.5) for each in (restored, clean)]
        assert steepest[0] >= steepest[1]


@scenes
@pytest.mark.parametrize("height", [240, 300, 400])
def test_resized_combs_are_found_and_go(photo, height):
    video = pan(12, 240, 300, photo, speed=9)
    combed, plain = (
        np.stack([cv2.resize(frame, (300, height), interpolation=cv2.INTER_CUBIC) for frame in each])
        for each in (woven(video), video[::2] // 2 + video[1::2] // 2)
    )
    found, unfounded = (
        comb_frequency(np.array([comb_spectrum(*lumas(each[t : t + 2])) for t in (0, 3)]))
        for each in (combed, plain)
    )
    assert unfounded == 0 and found == pytest.approx(0 if height == 240 else 120 / height, abs=0.04)
    if found:
        restored = quatinpaint.restore(combed, tape_fixes="combs", **UNTOUCHED)
        stripes = [np.abs(np.diff(lumas(each), 2, axis=1)).mean() for each in (restored, combed)]
        assert stripes[0] < 0.5 * stripes[1]


@pytest.mark.parametrize("length", [8, 24])
def test_a_dissolve_starts_a_chapter_and_a_pan_or_a_fade_does_not(tmp_path, length):
    first, second = (pan(64, 48, 64, photo, speed=0.1) for photo in ("coffee", "chelsea"))
    shares = np.clip((np.arange(64) - 32) / length + 0.5, 0, 1)[:, None, None, None]
    clip = write_video(tmp_path / "a.mkv", np.rint(first + shares * (second - 1.0 * first)).astype(np.uint8))
    scenes = quatinpaint.restore_file(clip, chapters=True, **UNTOUCHED).scenes
    assert [scene["first_frame"] for scene in scenes] == pytest.approx([0, 32], abs=length / 4)
    for video in (pan(64, 48, 64, "coffee", speed=4), first * (1 - shares)):
        assert not find_dissolves(np.array(list(map(signature, lumas(video)))), 25)


@needs_data
def test_a_dark_wall_is_no_border_though_the_focus_hunts():
    gate = find_gate(list(lumas(read_video(DATA / "faults/hunting_focus.mp4")[::3]).astype(np.uint8)), 0)
    assert gate is None or (gate.area[0].start < 4 and not gate.weaves)
