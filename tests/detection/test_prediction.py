"""The compiled loops of the search for dirt, against plain arithmetic."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from quatinpaint.detection.dirt.noise import cell_means
from quatinpaint.motion.warping import bordered, warp_bordered


def smooth(shape, sigma, seed):
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma)
    return (values / values.std()).astype(np.float32)


@pytest.mark.parametrize("width", [96, 101])
@pytest.mark.parametrize("shift", [(0, 0), (2.3, -1.6), (-400, 300)])
def test_warping_agrees_with_a_spline_along_a_bending_flow(width, shift):
    picture, out = 40 * smooth((64, width), 3, 0), np.empty((64, width), np.float32)
    flow = np.dstack([0.5 * smooth((32, 48), 10, seed) + by for seed, by in enumerate(shift)])
    warp_bordered(bordered(picture), flow, out)
    steps = cv2.resize(flow, (width, 64)) * (width / 48, 2)
    ys, xs = np.mgrid[:64, :width]
    places = np.clip(ys + steps[..., 1], 0, 63), np.clip(xs + steps[..., 0], 0, width - 1)
    assert np.abs(out - ndimage.map_coordinates(picture, places, mode="nearest")).mean() < 0.25


def test_cell_means_leave_out_the_remainder():
    image = smooth((19, 26), 0.1, 0)
    assert_allclose(cell_means(image, 4, 8), image[:16, :24].reshape(4, 4, 3, 8).mean(axis=(1, 3)), atol=1e-6)


@pytest.mark.parametrize("width", [96, 97, 101])
def test_the_last_columns_are_warped_along_their_own_flow(width):
    ramp, out = np.tile(np.arange(width, dtype=np.float32), (8, 1)), np.empty((8, width), np.float32)
    flow = np.dstack([-0.1 * ramp, 0 * ramp])
    warp_bordered(bordered(ramp), flow, out)
    assert_allclose(out[:, 8:], 0.9 * ramp[:, 8:], atol=0.06)
