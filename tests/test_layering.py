"""The shape of the source: imports run one way, private names stay private, and every study looks alike.

cli -> workflows -> {forward, samplers, io, waveforms, plots} -> {earth, core} -> runtime
"""

import ast
import tomllib
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
LAYERS = [
    ["runtime"],
    ["earth", "core"],
    ["forward", "samplers", "io", "waveforms", "plots"],
    ["workflows"],
    ["cli"],
]
LEVELS = {part: level for level, parts in enumerate(LAYERS) for part in parts}
FORBIDDEN = {("samplers", "earth")}  # no solver knows any seismology
NAMED_TUPLE_METHODS = {"_asdict", "_fields", "_replace"}  # public, in spite of their names


def package_of(path):
    return ".".join(["bayesant", *path.relative_to(ROOT).parent.parts]).replace(
        "bayesant.bayesant", "bayesant"
    )


SOURCES = {
    path: path.read_text(encoding="utf-8")
    for folder in ("bayesant", "forward", "samplers")
    for path in sorted((ROOT / folder).rglob("*.py"))
}


def imported(source, package):
    """The full name of everything that a module of `package` imports, be it inside a function."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def breaches(source, package):
    """What a module imports against the arrows."""
    own = package.split(".")[1]
    found = []
    for name in imported(source, package):
        top, part, *_ = [*name.split("."), ""]
        if top in ("forward", "samplers"):  # once installed, these lie inside the package
            found.append(name)
        elif top == "bayesant" and part not in ("", "__version__", own):
            is_below = (
                LEVELS.get(part, LEVELS["workflows"]) < LEVELS[own]
            )  # public names reach up to workflows
            if not is_below or (own, part) in FORBIDDEN:
                found.append(name)
    return found


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in NAMED_TUPLE_METHODS


def private_names(source, package):
    """The private names that a module imports, passes as options, or reads without having made them itself."""
    found = [name for name in imported(source, package) if any(map(is_private, name.split(".")))]
    nodes = list(ast.walk(ast.parse(source)))
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    own |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    own |= {
        node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
    }
    for node in nodes:
        if isinstance(node, ast.Attribute) and is_private(node.attr) and node.attr not in own:
            is_inherited = isinstance(node.value, ast.Name) and node.value.id == "self"
            found += [] if is_inherited else [node.attr]
        elif isinstance(node, ast.keyword) and is_private(node.arg or ""):
            found.append(node.arg)
        elif isinstance(node, ast.Constant) and node.value == "_nrt":
            found.append(node.value)
    return found


def offenders(rule, sources):
    found = {str(path.relative_to(ROOT)): rule(source, package_of(path)) for path, source in sources.items()}
    return {path: names for path, names in found.items() if names}


def test_every_module_imports_only_from_below():
    in_a_layer = {path: source for path, source in SOURCES.items() if package_of(path) != "bayesant"}
    assert {package_of(path).split(".")[1] for path in in_a_layer} == set(LEVELS)
    for_result_plot = {"bayesant/core/result.py": ["bayesant.plots.results.studies.plot_result"]}
    assert offenders(breaches, in_a_layer) == for_result_plot


@pytest.mark.parametrize(
    ("package", "source", "allowed"),
    [
        ("bayesant.samplers", "from bayesant.runtime.errors import InputError", True),
        ("bayesant.cli", "from bayesant import io, Curve, __version__", True),
        ("bayesant.samplers", "def f():\n    import bayesant.forward", False),
        ("bayesant.samplers.mcmc", "from bayesant.earth.rocks import brocher_vp", False),
        ("bayesant.plots", "from .. import io", False),
        ("bayesant.core", "from bayesant.earth.frame import Frame", False),
        ("bayesant.runtime", "from bayesant import Problem", False),
        ("bayesant.workflows", "from forward import dispersion_curve", False),
    ],
)
def test_the_arrows_themselves(package, source, allowed):
    assert (not breaches(source, package)) == allowed


def test_no_module_uses_a_private_name_of_another():
    assert not offenders(private_names, SOURCES)


@pytest.mark.parametrize(
    ("source", "allowed"),
    [
        ("class A:\n    def _f(self): ...\nA()._f()", True),
        ("row._replace(x=1)", True),
        ("from bayesant.io.curves import _COLUMNS", False),
        ("from jax._src import core", False),
        ("solver._kept(history)", False),
        ("njit(_nrt=False)", False),
        ("OPTIONS = {'_nrt': False}", False),
    ],
)
def test_what_counts_as_private(source, allowed):
    assert (not private_names(source, "bayesant.core")) == allowed


def test_every_warning_passes_where_the_verdict_listens():
    direct = {path.name for path, source in SOURCES.items() if "warnings.warn(" in source}
    assert direct == {"notices.py", "cluster.py"}  # the second repeats the warnings of other libraries


def test_no_folder_is_crowded():
    counts = Counter(path.parent for path in SOURCES if not path.name.startswith("__"))
    assert not {folder: count for folder, count in counts.items() if count > 15}


@pytest.mark.parametrize(
    "study",
    [
        "profile",
        "maps",
        "volume",
        "volume/two_step",
        "refraction",
        "earthquakes/locate",
        "earthquakes/quakes",
    ],
)
def test_every_inversion_has_the_same_five_files(study):
    files = {path.stem for path in (ROOT / "bayesant/workflows" / study).glob("*.py")}
    assert files >= {"settings", "defaults", "problem", "invert", "tables"}


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert set(listed) == {package_of(path) for path in SOURCES} | {"bayesant.data", "bayesant.studies"}
