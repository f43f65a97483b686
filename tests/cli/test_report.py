"""report.html, and figures in other formats."""

import base64
import json
from html.parser import HTMLParser

import pytest

from bayesant.cli import main, report

MARKUP = "<img src=x onerror=alert(1)><script>alert(2)</script>&amp;"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags = []
        self.text = ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += f"{data}\n"

    def images(self):
        sources = {found["alt"]: found["src"] for tag, found in self.tags if tag == "img"}
        return {
            name: base64.b64decode(src.removeprefix("data:image/png;base64,"))
            for name, src in sources.items()
        }


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """A quiet run whose shot, and a column that is not read, are named in markup."""
    folder = tmp_path_factory.mktemp("report")
    rows = [f"{MARKUP},0,{x},{min(x / 3, x / 6 + 1):.4f},{x}" for x in range(1, 60)]
    (folder / "picks.csv").write_text("\n".join([f"shot,shot_x_km,receiver_x_km,time_s,{MARKUP}", *rows]))
    options = ["--method", "dls", "--figure-format", "svg", "--quiet", "--out", folder / "out"]
    assert main(["refraction", folder / "picks.csv", *options]) == 0
    return folder / "out"


def test_the_report_holds_the_verdict_figures_tables_and_settings(out):
    page = Page(out / "report.html")
    summary = json.loads((out / "summary.json").read_text())
    assert "report.html" in summary["files"]
    assert summary["warnings"] and all(line in page.text for line in summary["warnings"])
    assert page.images() == {path.name: path.read_bytes() for path in out.glob("*.png")}
    assert "residuals.csv (the first 40 rows)" in page.text and "misfit.csv (whole)" in page.text
    assert "RMS misfit" in page.text and "method\ndls" in page.text


def test_text_from_files_stays_text_and_nothing_is_fetched(out):
    page = Page(out / "report.html")
    assert f"\n{MARKUP}\n" in page.text
    assert not {"script", "link", "a"} & {tag for tag, _ in page.tags}
    assert all(found["src"].startswith("data:") for _, found in page.tags if "src" in found)


def test_each_figure_is_also_in_the_format_asked_for(out):
    assert {path.stem for path in out.glob("*.svg")} == {path.stem for path in out.glob("*.png")}
    assert "<svg" in (out / "section.svg").read_text(encoding="utf-8")


def test_figures_beyond_the_room_are_named(tmp_path):
    files = {name: tmp_path / name for name in ("history.png", "a.png", "b.png")}
    for path in files.values():
        path.write_bytes(bytes(7_000_000))
    summary = {"command": "map", "version": "1", "seconds": 1.0, "warnings": []}
    report.write_report(tmp_path / "report.html", summary, [], files, {})
    page = Page(tmp_path / "report.html")
    assert list(page.images()) == ["a.png", "b.png"] and "history.png" in page.text
