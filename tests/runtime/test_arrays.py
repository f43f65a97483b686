import jax.numpy as jnp
import numpy as np
import pytest

from bayesant.runtime import arrays


@pytest.mark.parametrize("options", [arrays._HASTE, {"xla_option_of_another_version": True}])
def test_haste_changes_no_result_and_needs_no_particular_xla(options, monkeypatch):
    monkeypatch.setattr(arrays, "_HASTE", options)
    monkeypatch.setattr(arrays, "_known_haste", arrays._known_haste.__wrapped__)
    first_sums = arrays.hasty_jit(lambda count, x: jnp.cumsum(x)[:count], static_argnums=(0,))
    np.testing.assert_array_equal(first_sums(3, np.arange(1.0, 9)), [1, 3, 6])
