"""A rival's figures mean something only if it solves the problems its model is made for."""

from functools import partial

import numpy as np
import pytest

from benchmarks import rivals
from benchmarks.problems import corrupted, relative_error

COMPLETING = {
    "t-SVD": rivals.tubal,
    "t-SVD, data-driven": partial(rivals.tubal, learned=True),
    "OITNN-O": rivals.oitnn,
    "OITNN-L": partial(rivals.oitnn, latent=True),
    "LRQTC": rivals.lrqtc,
}


@pytest.mark.parametrize(
    ("name", "noise"), [*((name, 0) for name in COMPLETING), *((name, 0.03) for name in list(COMPLETING)[:4])]
)
def test_a_rival_recovers_a_video_of_rank_one(name, noise):
    rng = np.random.default_rng(0)
    truth = np.einsum("t,y,x,c->tyxc", *(rng.uniform(0.5, 1, size) for size in (12, 24, 24, 3)))
    data, missing, _ = corrupted(truth, 0.3, noise)
    found = COMPLETING[name](data, missing, **({"scale": 1} if noise else {}), iterations=100, tolerance=1e-4)
    assert relative_error(found, truth) < 0.01 < 0.5 < relative_error(data, truth)
