"""The two factors of a volume's derivative act as their product does."""

import numpy as np
import pytest
from scipy import sparse

from bayesant.forward.chained import Chained


@pytest.mark.parametrize("vectors", [1, 5, 16, 35])
@pytest.mark.parametrize("many", [1, 10**6])
def test_it_multiplies_as_the_dense_matrix_does(vectors, many, monkeypatch):
    monkeypatch.setattr("bayesant.forward.chained._MANY_ENTRIES", many)
    random = np.random.default_rng(0)
    paths = [random.normal(size=(count, 11)) * (random.random((count, 11)) < 0.3) for count in (7, 1, 12)]
    kernels = random.normal(size=(11, 3, 4))
    blocks = [np.einsum("pn,nd->pdn", own, kernels[:, period]) for period, own in enumerate(paths)]
    dense = np.concatenate(blocks).reshape(20, 44)
    chained = Chained(list(map(sparse.csr_array, paths)), kernels, workers=2)
    changes, weights = random.normal(size=(vectors, 44)).T, random.normal(size=(20, vectors))
    np.testing.assert_allclose(chained @ changes, dense @ changes, atol=1e-12)
    np.testing.assert_allclose(chained.T @ weights, dense.T @ weights, atol=1e-12)
