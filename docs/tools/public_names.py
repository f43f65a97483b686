"""The reference shows only what is promised to users, and a public name in code type links to its entry."""

import re
from functools import cache
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

_SURFACE = Path(__file__).resolve().parents[2] / "tests/fixtures/public-surface.txt"
_NAME = re.compile(r"^(bayesant(?:\.[a-z]+(?=\.))?)\.(\w+)(?:\.(\w+))?$", re.M)
_PAGE_OF_NAMES = "api"


@cache
def _promised() -> list[tuple[str, str, str]]:
    """The package, the name and any member, of all that is public."""
    return _NAME.findall(_SURFACE.read_text(encoding="utf-8"))


def _skip_unpromised(app: Sphinx, what: str, name: str, member: Any, skip: bool, options: Any) -> bool:
    owner = app.env.current_document.autodoc_class
    wanted = (owner, name) if owner and what != "module" else (name, "")
    return skip or not any(entry[1:] == wanted for entry in _promised())


def _link_names(app: Sphinx, document: nodes.document) -> None:
    """A plain word such as `run` or `evidence` mostly means something else, so it is a link only in the list."""
    targets = {name: f"{package}.{name}" for package, name, _ in _promised()}
    for literal in list(document.findall(nodes.literal)):
        name = (
            literal.astext().rpartition(".")[2]
            if literal.astext().startswith("bayesant.")
            else literal.astext()
        )
        is_plain_word = name.isalpha() and name.islower() and app.env.docname != _PAGE_OF_NAMES
        if (
            name in targets
            and not is_plain_word
            and not isinstance(literal.parent, nodes.reference | nodes.title)
        ):
            link = addnodes.pending_xref("", refdomain="py", reftype="obj", reftarget=targets[name])
            literal.replace_self(link)
            link += literal


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("autodoc-skip-member", _skip_unpromised)
    app.connect("doctree-read", _link_names)
    return {"parallel_read_safe": True}
