import numpy as np
import pytest
from numpy.testing import assert_allclose

from quatinpaint import quaternion as q
from quatinpaint.quaternion import lanczos, shrink

star = q.conjugate_transpose


def adjoint(a):
    first, second = a[..., 0] + 1j * a[..., 1], a[..., 2] + 1j * a[..., 3]
    return np.block([[first, second], [-second.conj(), first.conj()]])


def random(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 4))


def with_values(rows, columns, values):
    u, v = (q.svd(random(n, len(values), seed=n))[0] for n in (rows, columns))
    return q.matmul(u * np.array(values, float)[:, None], star(v))


def assert_orthonormal(vectors):
    assert_allclose(adjoint(q.matmul(star(vectors), vectors)), np.eye(2 * vectors.shape[1]), atol=1e-9)


MATRICES = {
    "tall": random(9, 4),
    "wide": random(3, 8),
    "single": random(1, 1),
    "zero": np.zeros((4, 3, 4)),
    "repeated": with_values(7, 6, [2, 2, 2, 1, 1]),
    "nearly repeated": with_values(7, 6, [1, 1 - 1e-11, 1 - 1e-13, 1e-9]),
    "identity": np.eye(5)[..., None] * [1, 0, 0, 0],
}


@pytest.mark.parametrize("a", MATRICES.values(), ids=MATRICES)
def test_svd_agrees_with_the_complex_adjoint(a):
    u, s, v = q.svd(a)
    assert_allclose(np.repeat(s, 2), np.linalg.svd(adjoint(a), compute_uv=False), atol=1e-12)
    assert_allclose(q.matmul(u * s[:, None], star(v)), a, atol=1e-9)
    assert_orthonormal(u)
    assert_orthonormal(v)


SPECTRA = {
    "decaying": 0.8 ** np.arange(60),
    "slowly decaying": 1 / (1 + np.arange(70) / 10),
    "repeated": [3] * 4 + [2] * 14 + [1] * 5,
    "mostly zero": [5, 5, 1],
    "zero": [0],
}


@pytest.mark.parametrize("values", SPECTRA.values(), ids=SPECTRA)
@pytest.mark.parametrize("shape", [(90, 70), (70, 90)])
def test_block_lanczos_finds_the_leading_triplets(values, shape, monkeypatch):
    a, sizes = with_values(*shape, values), []
    monkeypatch.setattr(lanczos, "svd", lambda small: sizes.append(len(small)) or q.svd(small))
    u, s, v = q.partial_svd(a, 6)
    assert max(sizes) < min(shape), "it fell back on the full SVD"
    assert_allclose(s, np.pad(values, (0, 6))[:6], atol=1e-8)
    assert_allclose(q.matmul(a, v), u * s[:, None], atol=1e-7)
    assert_orthonormal(u)
    assert_orthonormal(v)


@pytest.mark.parametrize("shape", [(12, 5), (5, 12)])
def test_singular_values_are_shrunk_softly(shape):
    a = random(*shape)
    u, s, vh = np.linalg.svd(adjoint(a), full_matrices=False)
    assert_allclose(adjoint(q.shrink_singular_values(a, 6)), (u * np.maximum(s - 6, 0)) @ vh, atol=1e-10)


@pytest.mark.parametrize("expected", [1, 4])
def test_shrinking_by_lanczos_gives_the_same_even_if_the_rank_was_guessed_low(expected, monkeypatch):
    a = with_values(90, 70, [9, 8, 7, 6, 0.5, 0.4, 0.3])
    monkeypatch.setattr(shrink, "LANCZOS_SIDE", 50)
    monkeypatch.setattr(shrink, "LANCZOS_SHARE", 0.2)
    found, rank = shrink.shrink_with_rank(a, 1.0, expected)
    assert rank == 4
    assert_allclose(found, q.shrink_singular_values(a, 1.0), atol=1e-6)


def test_entries_are_shortened_and_keep_their_direction():
    entries = np.array([[0, 3, 4, 0], [0.1, 0, 0, 0], [0, 0, 0, 0]])
    assert_allclose(q.shrink_entries(entries, 1), [[0, 2.4, 3.2, 0], [0] * 4, [0] * 4])


def test_2dqpca_diagonalises_the_covariance_and_in_full_keeps_distances():
    samples = random(30, 5, 6) * np.array([5, 4, 3, 2, 1, 0.5])[:, None]
    mean, directions, variances = q.pca_2d(samples)
    features = np.stack([q.matmul(sample - mean, directions) for sample in samples])
    covariance = sum(q.matmul(star(f), f) for f in features) / 29
    assert_allclose(covariance, np.diag(variances)[..., None] * [1, 0, 0, 0], atol=1e-9)
    assert (np.diff(variances) < 0).all()
    assert q.norm(features[0] - features[1]) == pytest.approx(q.norm(samples[0] - samples[1]))
    assert q.pca_2d(samples, 2)[1].shape == (6, 2, 4)
