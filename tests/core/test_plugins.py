"""A user's function or program as an operator, and the checks of its derivatives."""

import traceback

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import bayesant as ba
from bayesant.samplers import DampedLeastSquares, Emcee, ReversibleJump, run

MODEL = {"x": np.array([1.0, 2.0, 0.5])}


def cube(x):
    return np.asarray(x) ** 3


def test_checks_pass_right_derivatives_and_fail_wrong_ones():
    assert ba.taylor_test(ba.Function(cube, lambda x: np.diag(3 * x**2)), MODEL)
    assert not ba.taylor_test(ba.Function(cube, lambda x: np.diag(3.1 * x**2)), MODEL)
    assert not ba.taylor_test(lambda x: jnp.zeros(2) * x[0], MODEL)
    lopsided = LinearOperator((3, 3), matvec=np.cumsum, rmatvec=np.cumsum)
    assert not ba.dot_product_test(ba.Function(cube, lambda x: lopsided), MODEL)


@pytest.mark.parametrize("size", [3, 3000])
def test_jax_supplies_derivatives_dense_or_matrix_free(size):
    def operator(x):
        return jnp.cumsum(jnp.sin(x))

    model = {"x": np.linspace(0.1, 2, size)}
    assert ba.dot_product_test(operator, model) and ba.taylor_test(operator, model)


def test_finite_differences_warn_of_their_cost():
    with pytest.warns(ba.BayesantWarning, match="6 predictions"):
        jacobian = ba.Function(cube).bind(MODEL).linearise(MODEL).jacobians["x"]
    np.testing.assert_allclose(jacobian, np.diag(3 * MODEL["x"] ** 2), atol=1e-7)


@pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
def test_external_program_is_inverted():
    program = ba.Program(
        ["awk", '{ printf "%.17g\\n", $1 * $1 }', "in.txt"],
        write=lambda folder, x: np.savetxt(folder / "in.txt", x),
        read=lambda folder: np.loadtxt(folder / "stdout"),
    )
    problem = ba.Problem({"x": ba.Parameter(ba.Uniform(0, 5), 2)}, ba.Dataset(program, [4.0, 9.0], 0.01))
    np.testing.assert_allclose(run(problem, DampedLeastSquares()).mean("x"), [2, 3], atol=1e-4)


def test_failing_program_reports_its_own_words():
    program = ba.Program(["cat", "absent.txt"], lambda folder, x: None, lambda folder: [0.0])
    with pytest.raises(RuntimeError, match=r"absent\.txt"):
        program.bind(MODEL)


@pytest.mark.parametrize(
    "solver", [ReversibleJump(steps=100, warmup=100), Emcee(steps=50), DampedLeastSquares()]
)
@pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
def test_exception_reaches_the_user_with_its_traceback(solver):
    def touchy(x):
        if float(x) > 0.7:
            raise ZeroDivisionError("my own fault")
        return np.array([x])

    problem = ba.Problem({"x": ba.Parameter(ba.Uniform(0, 1), start=0.1)}, ba.Dataset(touchy, [0.9], 0.01))
    with pytest.raises(ZeroDivisionError, match="my own fault") as caught:
        run(problem, solver)
    assert traceback.extract_tb(caught.value.__traceback__)[-1].name == "touchy"


@pytest.mark.parametrize(
    ("operator", "cause"),
    [
        (lambda y: y, "takes 'y', but the model has only x"),
        (lambda x: x * jnp.ones(3), "2 observations, but <lambda> predicts 3"),
    ],
)
def test_misfitting_function_is_refused(operator, cause):
    with pytest.raises(ba.InputError, match=cause):
        ba.Problem({"x": ba.Uniform(0, 1)}, ba.Dataset(operator, [1.0, 2.0]))
