"""Filling the rim that a steadied picture uncovers."""

import numpy as np
import pytest

from quatinpaint.core.planes import PlaneFormat
from quatinpaint.motion.rims import Donor, steadied
from tests.support import pan

PLANAR = PlaneFormat()
SCENE = pan(1, 100, 160)[0] // 2
RIM = 4  # rows that the move uncovers, at the bottom
HEIGHT = len(SCENE) - RIM


def donor(rgb, down):
    planes = PLANAR.planes(rgb)
    return Donor(lambda: planes, np.array([[1.0, 0, 0], [0, 1, down]]), np.full(rgb.shape[:2], 255, np.uint8))


def rim_error(neighbour):
    """The mean error in the rim's brightness, when the only other picture shows this scene."""
    own, other = donor(SCENE[:HEIGHT], RIM), donor(neighbour[RIM:], 0)
    luma, *_ = steadied(own.planes(), PLANAR, np.s_[0:HEIGHT, 0:160], None, own, [lambda: other])
    return np.abs(luma - PLANAR.planes(SCENE[RIM:])[0])[-RIM:].mean()


def test_a_neighbour_that_saw_the_rim_gives_its_true_pixels():
    assert rim_error(SCENE) == pytest.approx(0, abs=0.1)


def test_what_crosses_a_neighbours_rim_leaves_no_smear():
    crossed = SCENE.copy()
    crossed[60:, np.arange(160) // 20 % 2 == 0] = 240
    pasted = np.abs(PLANAR.planes(crossed)[0] - PLANAR.planes(SCENE)[0])[-RIM:].mean()
    assert rim_error(crossed) < pasted / 5
