"""Texture for what no frame shows."""

import numpy as np
import pytest

from benchmarks.clips import read_video
from quatinpaint.core.morphology import grow
from quatinpaint.solvers.texture import with_texture
from tests.support import DATA, needs_data


@pytest.mark.parametrize("seed", range(4))
def test_a_fill_has_the_grain_around_it(seed):
    grain = np.random.default_rng(seed).normal(0, 0.02, (120, 200, 1))
    picture = np.float32(grain + np.array([0.7, 0.4, 0.3]))
    hole = np.zeros((120, 200), bool)
    hole[44:68, 30:] = True
    fill = with_texture(picture, hole)[46:66, 32:140, 1]
    assert 0.012 < fill.std() < 0.03 and fill.max() < 0.55


@needs_data
def test_a_court_line_beside_the_hole_is_not_drawn_twice():
    picture = np.float32(read_video(DATA / "hard/tennis.mp4")[0] / 255)
    hole = grow(read_video(DATA / "hard/tennis_player_mask.mkv", "gray")[0] > 127, 4)
    far_from_the_line = np.s_[165:182, 230:310]
    blue = with_texture(picture, hole)[far_from_the_line][hole[far_from_the_line], 2]
    assert len(blue) > 1000 and blue.max() < np.median(blue) + 0.15
