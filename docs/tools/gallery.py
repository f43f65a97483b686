"""How the gallery runs a script of examples/: as a copy, in its short mode, showing the figures that it saves."""

import atexit
import shutil
from pathlib import Path
from typing import Any

from sphinx_gallery.scrapers import figure_rst
from tutorials import keep_small_copy

_DOCS = Path(__file__).resolve().parents[1]
_SHORT_MODE = (
    "\nThese are the figures and the output of ``--short``, which has fewer data and coarser grids.\n"
)


def copied_scripts() -> str:
    """The folder of a fresh copy of the scripts. They write beside themselves, which must not touch the originals."""
    copy = _DOCS / "_build/scripts"
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(_DOCS.parent / "examples", copy, ignore=shutil.ignore_patterns("out", "__pycache__"))
    atexit.register(shutil.rmtree, copy, ignore_errors=True)  # their data are no part of the site
    return str(copy.relative_to(_DOCS))


def arguments(gallery: dict[str, Any], script: dict[str, Any]) -> list[str]:
    """A script's options. It also gets its `__file__`, which the gallery leaves out, and by which it finds its data."""
    script["example_globals"]["__file__"] = script["src_file"]
    return ["--short"] if _is_a_study(Path(script["src_file"])) else []


def _is_a_study(source: Path) -> bool:
    return source.parent.name == "studies"


def saved_figures(block: Any, script: dict[str, Any], gallery: dict[str, Any]) -> str:
    source = Path(script["src_file"])
    out = source.parent / "out" / source.stem
    parts = [_SHORT_MODE] if _is_a_study(source) else []
    for figure in sorted(out.rglob("*.png")):
        copy = next(script["image_path_iterator"])
        keep_small_copy(figure, Path(copy))
        figure.unlink()
        heading = figure.relative_to(out).as_posix()
        parts += [f"\n**{heading}**\n", figure_rst([copy], gallery["src_dir"], figure.stem)]
    return "\n".join(parts)
