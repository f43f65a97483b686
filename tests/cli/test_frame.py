"""The frame that every command shares, tried with a command of the tests' own."""

import json
import os
import subprocess
import sys
import tomllib
import types
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numba
import pytest

from bayesant.cli import app, main
from bayesant.cli.options import options_of
from bayesant.cli.reference import reference
from bayesant.cli.terminal import Terminal
from bayesant.io import Column, read_table
from bayesant.runtime.errors import BayesantWarning, InputError
from bayesant.runtime.ffi import _word_at
from bayesant.runtime.settings import POSITIVE, Settings, argument, setting


@dataclass(frozen=True, kw_only=True)
class Toy(Settings):
    files: list[Path] = argument("The tables.")
    scale_factor: float | None = setting(None, "Multiplies x.", POSITIVE, otherwise="a third")
    limits: tuple[float, float] | None = setting(None, "Unused, as is `extra`.")
    extra: Path | None = setting(None, "Unused.", flags=("extra", "spare"))
    ratio: float | tuple[float, float] | None = setting(None, "One number, or a range.")
    depths: tuple[float, ...] | None = setting(None, "Any number of numbers.")
    fate: Literal["end", "fail", "stop", "warn"] = setting("end", "How the run ends.")
    both: bool = setting(False, "Write a second table.")
    hook: object = setting(None, "No option.", python_only=True)


def command(run):
    """Scale a column."""
    toy = run.options.settings(Toy)
    execution = run.execution(Toy)
    fate = toy.fate
    x = read_table(toy.files[0], [Column("x", "km")])["x"]
    scale = 1 / 3 if toy.scale_factor is None else toy.scale_factor
    execution.announce(scale_factor=scale)
    run.tables({"scaled": {"x_km": x * scale, "seed": execution.seed}})
    if toy.both:
        run.tables({"more/second": {"x_km": x}})
    execution.report(1, 2, "half [way]")
    if fate == "stop":
        execution.checkpoint.mkdir()
        (execution.checkpoint / "state").write_text("1")
        raise KeyboardInterrupt
    if fate == "fail":
        raise InputError("two\nlines")
    if fate == "warn":
        for _ in range(3):
            warnings.warn("mind this", BayesantWarning, stacklevel=1)
    run.summary.update(n_data=len(x), rms=float("nan"), resumed=execution.resume, **vars(toy))


@pytest.fixture(autouse=True)
def toy(monkeypatch, tmp_path):
    monkeypatch.setitem(app.COMMANDS, "toy", "Scale a column.")
    monkeypatch.setitem(
        sys.modules,
        "bayesant.cli.commands.toy",
        types.SimpleNamespace(command=command, OPTIONS=options_of(Toy)),
    )
    monkeypatch.chdir(tmp_path)
    Path("in.csv").write_text("x_m,note\n3000,a\n,b\n6000,c\n")


def toy_run(*words):
    return main(["toy", *words])


def summary(folder="out/toy"):
    return json.loads(Path(folder, "summary.json").read_text(), parse_constant=pytest.fail)


def error_line(capsys):
    lines = [line for line in capsys.readouterr().err.splitlines() if "left out" not in line]
    assert len(lines) == 1
    return lines[0]


def test_a_run_writes_its_tables_summary_and_rows_left_out(capsys):
    assert toy_run("in.csv") == 0
    assert "--scale-factor 0.3333" in capsys.readouterr().out
    assert Path("out/toy/scaled.csv").read_text() == "x_km,seed\n1,0\n2,0\n"
    assert Path("out/toy/left_out.csv").read_text() == "file,row,reason\nin.csv,3,no value for x\n"
    assert (summary()["rms"], summary()["n_data"], summary()["n_left_out"]) == (None, 2, 1)
    assert sorted(summary()["files"]) == sorted(path.name for path in Path("out/toy").iterdir())


def test_the_written_configuration_repeats_the_run_from_anywhere(monkeypatch):
    assert toy_run("in.csv", "--seed", "7", "--limits", "1", "2.5", "--both") == 0
    first = Path("out/toy").resolve()
    assert tomllib.loads((first / "config.toml").read_text())["scale-factor"] == 1 / 3
    monkeypatch.chdir("out")
    assert toy_run("--config", "toy/config.toml", "--out", "again") == 0
    for name in ("scaled.csv", "config.toml", "more/second.csv"):
        assert Path("again", name).read_text() == (first / name).read_text()
    assert summary("again")["limits"] == [1, 2.5]


def test_one_declaration_gives_the_option_its_help_its_key_and_its_row_of_the_reference(capsys):
    assert toy_run("--help") == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "--scale-factor <float> Multiplies x. [a positive number; default: a third]" in text
    assert "Unused, as is --extra." in text
    assert "--hook" not in text
    assert "| `--scale-factor` | Multiplies x. | a third | a positive number |" in reference()


@pytest.mark.parametrize(
    ("words", "name", "value"),
    [
        (["--ratio", "2"], "ratio", 2),
        (["--ratio-range", "1", "2"], "ratio", [1, 2]),
        (["--depths", "0,0.5, 1"], "depths", [0, 0.5, 1]),
        (["--spare", "/e.txt"], "extra", "/e.txt"),
        (["--config", "old.toml"], "extra", "/e.txt"),
    ],
)
def test_each_kind_of_option_reaches_its_setting_and_is_repeated(words, name, value):
    Path("old.toml").write_text("spare = '/e.txt'")
    assert toy_run("in.csv", *words) == 0
    assert toy_run("--config", "out/toy/config.toml", "--out", "again") == 0
    assert summary()[name] == summary("again")[name] == value


def test_command_line_wins_and_paths_resolve_from_the_file():
    Path("sub").mkdir()
    text = "files = '../in.csv'\nscale_factor = 2\nseed = 5\nout = 'here'\nextra = 'e.txt'\nboth = true"
    Path("sub/run.toml").write_text(text, encoding="utf-16")
    assert toy_run("--seed", "0", "--no-both", "--config", "sub/run.toml") == 0
    assert Path("sub/here/scaled.csv").read_text() == "x_km,seed\n6,0\n12,0\n"
    assert Path(summary("sub/here")["extra"]) == Path("sub/e.txt")
    assert not Path("sub/here/more").exists()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("scale-facter = 2", "did you mean 'scale-factor'"),
        ("seed = 1.5", "run.toml: seed = 1.5"),
        ("seed = true", "run.toml: seed"),
        ("seed = [1, 2]", "takes 1 value"),
        ("limits = 1", "takes 2 value"),
        ("fate = 'other'", "run.toml: fate"),
        ("[toy]\nseed = 1", "section"),
        ("seed 1", "not valid TOML"),
        ("scale-factor = nan", "finite"),
        ("scale-factor = 1\nscale_factor = 2", "twice"),
    ],
)
def test_bad_configuration_is_refused_in_one_line(capsys, text, expected):
    Path("run.toml").write_text(text)
    assert toy_run("in.csv", "--config", "run.toml") == 2
    assert expected in error_line(capsys)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["toy"], "Missing argument"),
        (["tyo"], "No such command"),
        (["toy", "in.csv", "--sed", "1"], "--seed"),
        (["toy", "absent.csv"], "absent.csv: cannot read"),
        (["toy", "in.csv", "--workers", "0"], "workers is 0"),
        (["toy", "in.csv", "--scale-factor", "-1"], "give a positive number"),
        (["toy", "in.csv", "--ratio", "1", "--ratio-range", "1", "2"], "--ratio or --ratio-range, not both"),
        (["toy", "in.csv", "--depths", "0;1"], "commas"),
        (["toy", "in.csv", "--fate", "fail"], "two lines"),
        (["toy", "absent.csv", "--out", "in.csv/sub"], "cannot write"),
    ],
)
def test_a_users_error_is_one_line_and_leaves_nothing(capsys, words, expected):
    assert main(words) == 2
    assert expected in error_line(capsys)
    assert [path.name for path in Path().iterdir()] == ["in.csv"]


def test_an_earlier_result_is_replaced_only_when_asked_and_only_by_a_whole_one(capsys):
    assert toy_run("in.csv", "--both") == 0
    Path("out/toy/notes.txt").write_text("mine")
    before = {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}
    for words in ([], ["--resume"], ["--overwrite", "--fate", "fail"]):
        assert toy_run("in.csv", "--seed", "1", *words) == 2
        assert {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()} == before
    assert toy_run("in.csv", "--seed", "1", "--overwrite") == 0
    assert Path("out/toy/scaled.csv").read_text().endswith("2,1\n")
    assert Path("out/toy/notes.txt").exists()
    assert not Path("out/toy/more/second.csv").exists()


def test_a_users_own_file_in_the_way_is_kept(capsys):
    Path("config.toml").write_text("files = 'in.csv' # mine")
    assert toy_run("--config", "config.toml", "--out", ".") == 0
    assert Path("config.toml.1.bak").read_text().endswith("# mine")
    assert "config.toml.1.bak" in error_line(capsys)


def test_an_edited_summary_cannot_remove_files_outside_the_folder():
    Path("res").mkdir()
    Path("res/summary.json").write_text(json.dumps({"files": ["../in.csv", str(Path("in.csv").resolve())]}))
    assert toy_run("in.csv", "--out", "res", "--overwrite") == 0
    assert Path("in.csv").exists()


def test_an_interrupted_run_points_to_resume(capsys):
    assert toy_run("in.csv", "--fate", "stop") == 130
    assert "--resume" in error_line(capsys)
    assert toy_run("in.csv") == 2
    assert "unfinished" in error_line(capsys)
    assert toy_run("in.csv", "--resume") == 0
    assert summary()["resumed"]


def test_overwrite_starts_afresh_but_a_failure_keeps_the_earlier_checkpoint():
    assert toy_run("in.csv", "--fate", "stop") == 130
    assert toy_run("in.csv", "--fate", "fail", "--overwrite") == 2
    assert [path.name for path in Path("out/toy").rglob("*")] == ["checkpoint", "state"]
    assert toy_run("in.csv", "--overwrite") == 0
    assert sorted(path.name for path in Path("out/toy").iterdir()) == sorted(summary()["files"])


def test_a_quiet_run_still_warns_once(capsys):
    assert toy_run("in.csv", "--fate", "warn", "--quiet") == 0
    out, err = capsys.readouterr()
    assert out == ""
    assert err.count("bayesant: warning: mind this\n") == 1
    assert "mind this" in summary()["warnings"]


def test_a_terminal_gets_a_progress_bar(capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert toy_run("in.csv") == 0
    out = capsys.readouterr().out
    assert "50%" in out
    assert "half [way]" in out


@pytest.mark.parametrize("words", [[], *([name] for name in app.COMMANDS)])
def test_help_imports_nothing_heavy(words):
    done = subprocess.run(
        [sys.executable, "-m", "bayesant", *words, "--help"],
        capture_output=True,
        text=True,
        check=True,
        env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"},
    )
    assert "Usage: bayesant" in done.stdout
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"jax", "numba", "scipy", "matplotlib", "arviz", "xarray", "obspy"}


def test_a_kernel_that_is_being_compiled_shows_as_progress(monkeypatch, capsys):
    monkeypatch.setattr("bayesant.cli.terminal._SECONDS_BETWEEN_LOG_LINES", 0)
    with Terminal(quiet=False):
        numba.njit(_word_at.py_func).compile("int64(int64)")
        numba.njit(lambda: 0)()  # a user's own
    assert capsys.readouterr().out.count("compiling kernel") == 1
