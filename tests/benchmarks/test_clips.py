"""The benchmarks' inputs have the damage that their tables name."""

import numpy as np
import pytest

from benchmarks.clips import damaged


@pytest.mark.parametrize(("missing_share", "noise"), [(0.5, 0), (0.1, 0.1), (0.2, 0.3)])
def test_the_rates_are_those_asked_for(missing_share, noise):
    clean = np.full((4, 60, 80, 3), 128, np.uint8)
    video, missing, _ = damaged(clean, missing_share, noise)
    changed = (video != clean).any(axis=3)
    assert missing.mean() == pytest.approx(missing_share, abs=0.01)
    assert changed[~missing].mean() == pytest.approx(noise, abs=0.01)
