"""report.html: one page with a run's verdict, figures, tables and settings, which needs no other file."""

import csv
from base64 import b64encode
from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from bayesant.runtime.files import atomic
from bayesant.runtime.markup import bullets, element, flat_rows, folded, table, text

REPORT = "report.html"
_SHOWN_ROWS = 40
_MOST_TABLES = 40
_MOST_FIGURE_BYTES = 15_000_000  # so that the page can go by mail
_OF_THE_SOLVER = "traces.png", "acceptance.png", "history.png"
_SAID_ELSEWHERE = "command", "version", "warnings", "files"

# The policy is a second guard: even markup that slipped in could run nothing and fetch nothing.
_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 58em; margin: 2em auto; padding: 0 1em; }
h2 { border-bottom: 1px solid #ddd; margin-top: 1.6em; }
.clean, .warned { padding: 0.2em 1em; border-left: 5px solid #009E73; background: #eef8f4; }
.warned { border-color: #D55E00; background: #fdf2ea; }
li { overflow-wrap: anywhere; }
figure { margin: 1.5em 0; }
figcaption { font-weight: 600; }
img { max-width: 100%; max-height: 48em; }
details { overflow-x: auto; margin: 0.5em 0; }
summary { cursor: pointer; }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; }
th, td { border-bottom: 1px solid #e4e4e4; padding: 0.15em 0.8em; text-align: left; }
</style>
"""


def write_report(
    path: Path,
    summary: Mapping[str, Any],
    said: Sequence[str],
    files: Mapping[str, Path],
    settings: Mapping[str, Any],
) -> None:
    """Write the page. `said` is what the command printed, and `files` are its outputs by name, in order of writing."""
    title = f"bayesant {summary['command']}"
    figures = {name: value for name, value in summary.items() if name not in _SAID_ELSEWHERE}
    parts = [
        element("title", title),
        element("h1", title),
        element("p", f"Version {summary['version']}; {summary['seconds']:.1f} s."),
        element("h2", "Verdict"),
        _verdict(summary["warnings"]),
        bullets(said),
        folded("summary.json", table(["Key", "Value"], flat_rows(figures))),
        element("h2", "Figures"),
        *_figures({name: file for name, file in files.items() if name.endswith(".png")}),
        element("h2", "Tables"),
        *_tables({name: file for name, file in files.items() if name.endswith(".csv")}),
        element("h2", "Settings"),
        element("p", "These repeat the run. They are those of config.toml."),
        table(["Option", "Value"], settings.items()),
    ]
    with atomic(path) as scratch:
        # A file's name may hold bytes that are no text.
        scratch.write_text(_HEAD + "\n".join(parts) + "\n</html>\n", encoding="utf-8", errors="replace")


def _verdict(warnings: Sequence[str]) -> str:
    if not warnings:
        return f'<div class="clean">{element("p", "No warnings: the run passed every test.")}</div>'
    return f'<div class="warned">{element("p", "Read these before you use the result:")}{bullets(warnings)}</div>'


def _figures(images: Mapping[str, Path]) -> list[str]:
    """The figures of the result, and then those of the solver, for as long as there is room."""
    parts = []
    left_out = []
    room = _MOST_FIGURE_BYTES
    for name in sorted(images, key=lambda name: name in _OF_THE_SOLVER):
        image = images[name].read_bytes()
        if len(image) > room:
            left_out.append(name)
            continue
        room -= len(image)
        source = f"data:image/png;base64,{b64encode(image).decode()}"
        parts.append(f'<figure>{element("figcaption", name)}<img alt="{text(name)}" src="{source}"></figure>')
    return parts + _in_the_folder(left_out)


def _tables(tables: Mapping[str, Path]) -> list[str]:
    parts = []
    names = list(tables)
    for name in names[:_MOST_TABLES]:
        with tables[name].open(encoding="utf-8-sig", newline="") as file:
            reader = csv.reader(file)
            headings = next(reader, [])
            rows = list(islice(reader, _SHOWN_ROWS))
            extent = f"the first {_SHOWN_ROWS} rows" if next(reader, None) else "whole"
        parts.append(folded(f"{name} ({extent})", table(headings, rows)))
    return parts + _in_the_folder(names[_MOST_TABLES:])


def _in_the_folder(names: Sequence[str]) -> list[str]:
    return [folded(f"{len(names):,} more are in the run's folder", bullets(names))] if names else []
