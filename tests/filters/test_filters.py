"""The filters' loops, against plain formulas, and what they must never do."""

import cv2
import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose, assert_array_equal

import quatinpaint
from benchmarks.footage import brightness, woven
from quatinpaint.core.planes import BT601, PlaneFormat
from quatinpaint.detection.marks import VISIBLE
from quatinpaint.filters.denoise import denoised
from quatinpaint.filters.sharpen import sharpened
from quatinpaint.fitted.convolution import convolved
from tests.support import UNTOUCHED, pan

LEVEL = np.ones(256, np.float32)


def test_the_convolution_agrees_with_scipys():
    rng = np.random.default_rng(0)
    image = rng.standard_normal((3, 17, 29), np.float32)
    layers = [
        (rng.standard_normal(s, np.float32), rng.standard_normal(s[0], np.float32))
        for s in ((8, 3, 3, 3), (4, 8, 3, 3))
    ]
    expected = image
    for (weights, biases), step, least in zip(layers, (1, 2), (0, -np.inf), strict=True):
        spread = np.zeros((*weights.shape[:2], 2 * step + 1, 2 * step + 1))
        spread[..., ::step, ::step] = weights
        expected = np.maximum(
            [
                scipy.signal.correlate(expected, w, "valid")[0] + b
                for w, b in zip(spread, biases, strict=True)
            ],
            least,
        )
    assert_allclose(convolved(layers, (1, 2), image), expected, atol=1e-3)


@pytest.mark.parametrize("shape", [(1, 1), (7, 13), (130, 50), (261, 9)])
@pytest.mark.parametrize("staggered", [False, True])
def test_without_noise_the_denoiser_gives_the_picture_back(shape, staggered):
    plane = np.random.default_rng(0).uniform(0, 255, shape).astype(np.float32)
    found = denoised(plane, [plane[::-1].copy()], np.zeros((8, 8)), LEVEL, staggered=staggered)
    assert_allclose(found, plane, atol=0.6)


def test_neighbours_that_agree_are_averaged():
    rng = np.random.default_rng(0)
    clean = rng.uniform(0, 255, (64, 64))  # No spatial filter can help with this.
    own, *others = np.float32(clean + rng.normal(0, 4, (7, 64, 64)))
    assert (denoised(own, others, np.full((8, 8), 16), LEVEL) - clean).std() == pytest.approx(
        4 / 7**0.5, rel=0.15
    )


@pytest.mark.parametrize("planar", [PlaneFormat(), PlaneFormat(BT601)], ids=["opponent", "BT.601"])
def test_16_bit_rgb_survives_the_planes(planar):
    rgb = np.random.default_rng(0).integers(2**16, size=(40, 50, 3), dtype=np.uint16)
    assert_array_equal(np.rint(planar.rgb(planar.planes(rgb), white=65535)), rgb)


@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_the_deinterlacer_invents_nothing(preset):
    """A clear sky beside a black bar, over ground that rushes by."""
    pictures = pan(12, 96, 160, "rocket", speed=9).copy()
    pictures[:, :40], pictures[:, :, :8] = 220, 0
    restored = brightness(quatinpaint.restore(woven(pictures), deinterlace=True, preset=preset, **UNTOUCHED))
    least, most = (
        f(brightness(pictures), (3, 5, 7))
        for f in (scipy.ndimage.minimum_filter, scipy.ndimage.maximum_filter)
    )
    assert (restored > least - 25).all() and (restored < most + 25).all()
    assert np.abs(restored[:, :36, 12:] - 220).max() < VISIBLE


def test_a_thin_still_line_over_moving_ground_does_not_blink():
    pictures = pan(12, 96, 160, speed=3).copy()
    pictures[:, 50, 20:140] = 250
    line = brightness(quatinpaint.restore(woven(pictures), deinterlace=True, **UNTOUCHED))[2:-2, 50, 24:136]
    assert line.mean(axis=1).min() > 235


def test_sharpening_steepens_an_edge_without_a_halo_or_more_noise():
    edge = cv2.GaussianBlur(np.float32(np.tile(np.repeat([60, 180], 40), (64, 1))), (0, 0), 1.5)
    noisy = np.float32(edge + np.random.default_rng(0).normal(0, 2, edge.shape))
    sharp = sharpened(noisy, 1.5, 2)
    assert np.diff(sharp.mean(axis=0)).max() > 1.3 * np.diff(edge[0]).max()
    assert np.abs(sharp.mean(axis=0) - 120).max() < 61.5 and sharp[:, :30].std() < 1.15 * noisy[:, :30].std()
