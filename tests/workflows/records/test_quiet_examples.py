"""The examples of the commands that read waveforms are clean runs."""

import json

import pytest

from bayesant.cli import main


@pytest.mark.parametrize("name", ["correlate", "ftan", "pick"])
def test_an_example_raises_no_warning(name, tmp_path):
    assert main(["example", name, "--out", tmp_path / "data"]) == 0
    assert main([name, "--config", tmp_path / f"data/{name}.toml", "--out", tmp_path / "out"]) == 0
    assert json.loads((tmp_path / "out/summary.json").read_text())["warnings"] == []
