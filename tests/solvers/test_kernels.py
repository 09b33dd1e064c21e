"""The compiled loops against plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from quatinpaint import quaternion as q
from quatinpaint.core.simd import LANES
from quatinpaint.quaternion.decompose import complex_adjoint, from_adjoint_columns
from quatinpaint.solvers.lrl import dense
from quatinpaint.solvers.lrl.grouping import Grouper
from quatinpaint.solvers.lrl.shrinkage import shrink_groups
from quatinpaint.solvers.lrl.tuning import Tuning
from tests.support import pan


@pytest.mark.parametrize("quaternion", [False, True])
@pytest.mark.parametrize(("patch", "size"), [(5, 12), (12, 32)])
def test_a_group_is_shrunk_by_the_documented_formula(quaternion, patch, size):
    rng = np.random.default_rng(0)
    video = rng.random((2, 20, 30, 3), np.float32)
    corners = rng.integers(2, size=size) * 600 + rng.integers(8, size=size) * 30 + rng.integers(18, size=size)
    removed, weight = np.zeros_like(video), np.zeros(video.shape[:3], np.float32)
    shrink_groups(video, (corners[None], np.array([size]), patch), 0.1, quaternion, removed, weight)

    places = (np.arange(patch)[:, None] * 30 + np.arange(patch)).reshape(-1, 1) + corners
    a = q.from_rgb(video.reshape(-1, 3)[places].astype(float))
    a -= a.mean(axis=1, keepdims=True)
    gram = q.matmul(q.conjugate_transpose(a), a) * ([1, 1, 1, 1] if quaternion else [1, 0, 0, 0])
    damping = 0.1**2 * (np.sqrt(3) * patch + np.sqrt(size)) ** 2
    w = from_adjoint_columns(
        damping * np.linalg.inv(complex_adjoint(gram) + damping * np.eye(2 * size))[:, :size]
    )
    expected_removed, expected_weight = np.zeros((1200, 3)), np.zeros(1200)
    np.add.at(expected_removed, places, q.to_rgb(q.matmul(a, w)))
    np.add.at(expected_weight, places, np.broadcast_to(np.diag(w[..., 0]), places.shape))
    assert_allclose(removed.reshape(-1, 3), expected_removed, atol=1e-4)
    assert_allclose(weight.ravel(), expected_weight, atol=1e-4)


@pytest.mark.parametrize("quaternion", [False, True])
def test_with_all_directions_groups_are_the_nearest_patches_by_plain_distance(quaternion):
    video = np.random.default_rng(0).random((1, 12, 14, 3), np.float32)
    tuning = Tuning(patches=(5,), group=8, directions=5, radius=15, quaternion=quaternion)
    groups, _, _ = Grouper(np.ones((1, 12, 14), bool), tuning).learn(video)
    compared = video[0] if quaternion else video[0].sum(axis=-1)
    patches = {y * 14 + x: compared[y : y + 5, x : x + 5] for y in range(8) for x in range(10)}
    assert len(groups) >= 9
    for own, *others in groups:
        assert others == sorted(patches, key=lambda at: np.linalg.norm(patches[at] - patches[own]))[1:8]


def test_every_damaged_pixel_is_in_some_group():
    video = (pan(9) / 255).astype(np.float32)
    missing = np.random.default_rng(0).random(video.shape[:3]) < 0.02
    grouper = Grouper(missing, Tuning(group=4, frame_step=4))
    for _ in range(4):
        groups, counts, patch = grouper.learn(video)
        covered = np.zeros_like(missing)
        for group, count in zip(groups, counts, strict=True):
            for t, y, x in zip(*np.unravel_index(group[:count], missing.shape), strict=True):
                covered[t, y : y + patch, x : x + patch] = True
        assert covered[missing].all()


def test_the_products_compile_to_vector_instructions():
    import numba

    rows, out = np.ones((4, 2 * LANES), np.float32), np.zeros((4, LANES), np.float32)
    uncached = numba.njit(dense.gram.py_func)
    uncached(rows, out)
    assert (out[:, :4] == 2 * LANES).all()
    assert uncached.inspect_llvm(uncached.signatures[0]).count(f"@llvm.fmuladd.v{LANES}f32") >= 8
