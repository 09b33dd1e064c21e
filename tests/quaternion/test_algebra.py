import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from quatinpaint import InputError
from quatinpaint import quaternion as q
from quatinpaint.quaternion.algebra import inner_products

seeded = settings(derandomize=True, deadline=None, max_examples=50, database=None)


def quaternions(*shape):
    return arrays(np.float64, (*shape, 4), elements=st.floats(-10, 10))


def test_hamiltons_rules():
    one, i, j, k = np.eye(4)
    for square in (q.multiply(i, i), q.multiply(j, j), q.multiply(k, k), q.multiply(q.multiply(i, j), k)):
        assert_array_equal(square, -one)
    assert_array_equal(q.multiply(i, j), k)
    assert_array_equal(q.multiply(j, i), -k)


@seeded
@given(quaternions(3), quaternions(3), quaternions(3))
def test_product_is_associative_and_distributive_and_keeps_modulus(a, b, c):
    assert_allclose(q.multiply(q.multiply(a, b), c), q.multiply(a, q.multiply(b, c)), atol=1e-9)
    assert_allclose(q.multiply(a, b + c), q.multiply(a, b) + q.multiply(a, c), atol=1e-9)
    assert_allclose(q.modulus(q.multiply(a, b)), q.modulus(a) * q.modulus(b), atol=1e-9)


@seeded
@given(quaternions(2, 3), quaternions(3, 5))
def test_matrix_product_sums_hamilton_products_and_reverses_under_conjugation(a, b):
    product, star = q.matmul(a, b), q.conjugate_transpose
    assert_allclose(product, q.multiply(a[:, :, None], b[None]).sum(axis=1), atol=1e-9)
    assert_allclose(star(product), q.matmul(star(b), star(a)), atol=1e-9)
    assert_allclose(inner_products(star(a), b), product, atol=1e-9)


@seeded
@given(quaternions(2, 3, 4, 2), st.integers(0, 3))
def test_columns_of_an_unfolding_are_fibres_and_folding_undoes_it(tensor, mode):
    matrix = q.unfold(tensor, mode)
    assert_array_equal(matrix[:, 0], tensor[tuple(slice(None) if axis == mode else 0 for axis in range(4))])
    assert_array_equal(q.fold(matrix, mode, tensor.shape[:-1]), tensor)


def test_norms_of_a_diagonal_matrix():
    a = np.zeros((2, 2, 4))
    a[0, 0, 1], a[1, 1, 2] = 3, -4
    found = [q.norm(a, kind) for kind in ("fro", "l1", "max", "nuclear", "spectral")]
    assert found == pytest.approx([5, 7, 4, 7, 4])


def test_colours_are_not_mistaken_for_quaternions():
    with pytest.raises(InputError, match="4"):
        q.svd(np.zeros((5, 5, 3)))
