"""The Python blocks of each page of the manual, run in order in an empty folder."""

import re
from pathlib import Path

import pytest

from bayesant.cli.reference import reference

ROOT = Path(__file__).resolve().parents[1]
PAGES = {
    path.name: blocks
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if (blocks := re.findall(r"^```python\n(.*?)^```", path.read_text(encoding="utf-8"), re.M | re.S))
}


@pytest.mark.filterwarnings("ignore::bayesant.BayesantWarning")
@pytest.mark.parametrize("page", PAGES)
def test_code_runs_and_its_assertions_hold(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for number, block in enumerate(PAGES[page], 1):
        exec(compile(block, f"{page}, block {number}", "exec"), names)


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(
            r"\]\(([^)#:]+)(?:#[^)]*)?\)", re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.S)
        ):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_reference_of_settings_is_up_to_date():
    assert (ROOT / "docs/settings.md").read_text(encoding="utf-8") == reference(), "run make reference"
