"""Imports run one way: cli -> workflows -> {forward, samplers, io, waveforms, plots} -> core."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
MIDDLE = ("forward", "samplers", "io", "waveforms", "plots")
LEVELS = {"runtime": -1, "earth": 0, "core": 0, **dict.fromkeys(MIDDLE, 1), "workflows": 2, "cli": 3}


def breaches(source, package):
    """What `source`, a module of `package`, imports against the rule, be it inside a function."""
    own = package.split(".")[1]
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    found = []
    for name in names:
        top, part, *_ = [*name.split("."), ""]
        # Once installed, there is no top-level `forward` or `samplers`.
        if top in ("forward", "samplers"):
            found.append(name)
        elif top == "bayesant" and part not in ("", "__version__", own):
            found += [name] if LEVELS.get(part, len(LEVELS)) >= LEVELS[own] else []
    return found


def test_every_module_imports_only_from_below():
    checked, wrong = 0, {}
    for folder in ("bayesant", "forward", "samplers"):
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT / "bayesant" if folder == "bayesant" else ROOT).parent.parts
            if parts:
                checked += 1
                assert parts[0] in LEVELS, f"{path} is in no layer"
                if found := breaches(path.read_text(encoding="utf-8"), ".".join(["bayesant", *parts])):
                    wrong[str(path.relative_to(ROOT))] = found
    assert checked > 20
    assert not wrong


@pytest.mark.parametrize(
    ("package", "source", "allowed"),
    [
        ("bayesant.samplers", "from bayesant.runtime.errors import InputError", True),
        ("bayesant.cli", "from bayesant import io, __version__", True),
        ("bayesant.samplers", "def f():\n    import bayesant.forward", False),
        ("bayesant.plots", "from .. import io", False),
        ("bayesant.core", "from bayesant.workflows.profile.invert import invert_profile", False),
        ("bayesant.workflows", "from forward import dispersion_curve", False),
    ],
)
def test_the_rule_itself(package, source, allowed):
    assert (not breaches(source, package)) == allowed
