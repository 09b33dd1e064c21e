"""Holes that form a pattern, on footage that moves too fast for a guess from the adjacent frames."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import quatinpaint
from benchmarks.clips import decibels
from benchmarks.footage import hole_patterns
from benchmarks.patterns import best_interpolation
from tests.support import pan

CLEAN = pan(6, 80, 96, speed=9.3)
MASKS = hole_patterns(CLEAN.shape[:3], np.random.default_rng(0))


@pytest.mark.parametrize("preset", ["fast", "balanced"])
@pytest.mark.parametrize("mask", MASKS.values(), ids=MASKS)
def test_the_solver_is_no_worse_than_plain_interpolation(mask, preset):
    restored = quatinpaint.restore(CLEAN * ~mask[..., None], mask, preset=preset, workers=1)
    assert decibels(restored, CLEAN) >= best_interpolation(CLEAN, mask, decibels)
    assert_array_equal(restored[~mask], CLEAN[~mask])
