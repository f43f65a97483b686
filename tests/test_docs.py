"""The Python blocks of each page of the manual, run in order in an empty folder."""

import ast
import re
from pathlib import Path

import pytest

import bayesant
from bayesant.cli.reference import reference

ROOT = Path(__file__).resolve().parents[1]
MANUAL = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("docs/[!_]*/*.md")])
# The tutorials take minutes, so `make tutorials` runs their code.
PAGES = {
    str(path.relative_to(ROOT)): blocks
    for path in MANUAL
    if path.parent.name != "tutorials"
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
    for page in MANUAL:
        for target in re.findall(
            r"\]\(([^)#:]+)(?:#[^)]*)?\)", re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.S)
        ):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_reference_of_settings_is_up_to_date():
    assert (ROOT / "docs/settings.md").read_text(encoding="utf-8") == reference(), "run make reference"


def test_each_message_that_the_manual_explains_is_one_that_the_code_gives():
    messages = [
        node.value
        for folder in ("bayesant", "forward", "samplers")
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    quoted = re.findall(r"\*([^*|]+)\*", (ROOT / "docs/verdict.md").read_text(encoding="utf-8"))
    assert quoted and [words for words in quoted if not any(words in text for text in messages)] == []


def test_the_citation_names_this_version():
    assert f"\nversion: {bayesant.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
