"""A Sphinx extension that links each name of the API, written as code, to its reference."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.nodes import make_refnode

_CALL = re.compile(r"([\w.]+)(\(.*\))?", re.DOTALL)


def documented_name(code: str, documented: Collection[str]) -> str | None:
    """The entry that ``code`` names, as in posreg.fit, fit(...), NullLaw.sf01 or paper.charts."""
    call = _CALL.fullmatch(code)
    names = (call[1], f"posreg.{call[1]}") if call else ()
    return next((name for name in names if name in documented), None)


def _link(app: Sphinx, page: nodes.document, page_name: str) -> None:
    entries = app.env.domains.python_domain.objects
    documented = {name for name, entry in entries.items() if entry.objtype != "module"}
    for code in list(page.findall(nodes.literal)):
        name = documented_name(code.astext(), documented)
        if name and not isinstance(code.parent, nodes.reference | nodes.title):
            entry = entries[name]
            code.replace_self(
                make_refnode(app.builder, page_name, entry.docname, entry.node_id, code.deepcopy())
            )


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("doctree-resolved", _link)
    return {"parallel_read_safe": True}
