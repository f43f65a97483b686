"""The docstrings of the public names: what they must say, and their examples."""

import doctest
import inspect
import re
import subprocess
import sys
from importlib import import_module

import pytest

PACKAGES = [
    import_module(f"bayesant{part}")
    for part in ("", ".samplers", ".forward", ".workflows", ".io", ".waveforms", ".plots")
]
PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in PACKAGES
    for name in package.__all__
    if callable(getattr(package, name))
}
FUNCTIONS = [name for name, public in PUBLIC.items() if not inspect.isclass(public)]
WITH_EXAMPLES = [name for name, public in PUBLIC.items() if ">>>" in public.__doc__]


def entries(public, *titles):
    """The unindented lines of some sections of a docstring."""
    parts = re.split(r"^(\w+)\n-+\n", inspect.getdoc(public), flags=re.M)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    return [line for title in titles for line in re.findall(r"^\S.*", sections.get(title, ""), re.M)]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_lists_its_parameters_and_its_result(name):
    signature = inspect.signature(PUBLIC[name])
    listed = [word.lstrip("*") for line in entries(PUBLIC[name], "Parameters") for word in line.split(", ")]
    assert sorted(listed) == sorted(signature.parameters)
    returns_something = signature.return_annotation not in (None, "None")
    assert bool(entries(PUBLIC[name], "Returns", "Yields")) == returns_something


def test_over_a_quarter_of_the_functions_have_an_example():
    assert len(set(FUNCTIONS) & set(WITH_EXAMPLES)) > len(FUNCTIONS) / 4


@pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_an_example_runs_as_it_stands(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_one_import_reaches_every_package_and_a_star_hides_no_module():
    code = "import io; from bayesant import *; import bayesant; io.StringIO, bayesant.io.read_curve, Curve"
    subprocess.run([sys.executable, "-c", code], check=True)
