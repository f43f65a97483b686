import jax
import jax.numpy as jnp
import numpy as np
import pytest

from bayesant.runtime import ffi
from bayesant.runtime.errors import BayesantWarning
from bayesant.runtime.ffi import Kernel, batch_size, floats, handshake, integers


@Kernel
def scale_and_count(frame):
    if handshake(frame):
        return 0
    for item in range(batch_size(frame)):
        x, factor, y = floats(frame, 0, item), integers(frame, 1, item), floats(frame, 2, item)
        for i in range(len(x)):
            y[i] = factor[0] * x[i]
        integers(frame, 3, item)[0] = len(x)
    return 0


def scale(x, factor):
    return scale_and_count([(x.shape, float), ((), int)], x, factor)


@pytest.fixture(params=["ffi", "python"])
def bridge(request, monkeypatch, tmp_path):
    ffi.ffi_works.cache_clear()
    if request.param == "python":
        header = tmp_path / "xla/ffi/api/c_api.h"
        header.parent.mkdir(parents=True)
        header.write_text("#define XLA_FFI_API_MAJOR 99\n#define XLA_FFI_API_MINOR 0\n")
        monkeypatch.setattr(jax.ffi, "include_dir", lambda: str(tmp_path))
        with pytest.warns(BayesantWarning, match="version"):
            ffi.ffi_works()
    yield request.param
    ffi.ffi_works.cache_clear()


def test_kernel_under_nested_vmap_with_shared_arguments(bridge):
    x, factors = np.arange(24.0).reshape(4, 2, 3), jnp.arange(5)
    nested = jax.jit(jax.vmap(jax.vmap(lambda x, f: scale(x, f), (0, None)), (None, 0)))
    y, count = nested(x, factors)
    np.testing.assert_array_equal(y, np.arange(5)[:, None, None, None] * x)
    np.testing.assert_array_equal(count, np.full((5, 4), 6))
    assert ("callback" in nested.lower(x, factors).as_text()) == (bridge == "python")


def test_kernel_outside_jit(bridge):
    np.testing.assert_array_equal(scale(np.array([1.0, 2.0]), True)[0], [1.0, 2.0])
