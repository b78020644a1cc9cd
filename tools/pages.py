"""Turns a stored notebook, which is written for JupyterLab, into a page of the book."""

from __future__ import annotations

import html
import re
from itertools import groupby

from nbformat import NotebookNode, v4

_TAG = re.compile(r"\s*\\tag\{([^}]*)\}")
# Formulas, code and links come first, so that a number in brackets inside them is left alone.
_PIECES = re.compile(
    r"(?P<display>\$\$.*?\$\$)|\$[^$]*\$|```.*?```|`[^`]*`|\[[^\]]*\]\([^)]*\)"
    r"|(?<!\S)\((?P<number>\d{1,2})\)",
    re.DOTALL,
)
_SOLUTION_FOLD = re.compile(r"\A<details>\s*<summary>.*?</summary>|</details>\Z", re.DOTALL)


def book_page(notebook: NotebookNode, name: str) -> NotebookNode:
    """Number the equations, caption the figures, and fold code and solutions, in place."""
    _link_equations([cell for cell in notebook.cells if cell.cell_type == "markdown"], name)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            _fold_code(cell)
            cell.outputs = _with_figures(cell.outputs, name)
    notebook.cells = _fold_solutions(notebook.cells)
    return notebook


def _link_equations(cells: list[NotebookNode], name: str) -> None:
    tags = [tag for cell in cells for tag in _TAG.findall(cell.source)]
    if tags != [str(number) for number in range(1, len(tags) + 1)]:
        raise ValueError(f"{name} must number its equations 1, 2, 3, ..., not {', '.join(tags)}")

    def rewrite(piece: re.Match[str]) -> str:
        if piece["display"] and (tag := _TAG.search(piece[0])):
            return f"{_TAG.sub('', piece[0])} ({name}-{tag[1]})"
        if not piece["number"]:
            return piece[0]
        if piece["number"] not in tags:
            raise ValueError(f"{name} refers to equation {piece[0]}, but has no such equation")
        return f"{{eq}}`{name}-{piece['number']}`"

    for cell in cells:
        cell.source = _PIECES.sub(rewrite, cell.source)


def _is_caption(output: NotebookNode) -> bool:
    return bool(output.get("metadata", {}).get("posreg") == "caption")


def _fold_code(cell: NotebookNode) -> None:
    tags = [tag for tag in cell.metadata.get("tags", []) if tag != "hide-cell"]
    draws = any(_is_caption(output) for output in cell.outputs)
    hidden = cell.metadata.get("jupyter", {}).get("source_hidden")
    if (draws or hidden) and not {"solution", "show-input"} & set(tags):
        tags.append("hide-input")
        if draws:
            cell.metadata["mystnb"] = {"code_prompt_show": "Show the code for this figure"}
    cell.metadata["tags"] = tags


def _with_figures(outputs: list[NotebookNode], name: str) -> list[NotebookNode]:
    """Join each picture and the caption after it into one HTML figure."""
    joined: list[NotebookNode] = []
    for output in outputs:
        if _is_caption(output):
            caption = f"<figcaption>\n\n{output.data['text/markdown']}\n\n</figcaption></figure>"
            joined[-1] = v4.new_output("display_data", {"text/html": _open_figure(joined[-1])})
            output = v4.new_output("display_data", {"text/markdown": caption})
        joined.append(output)
    if any("image/png" in output.get("data", {}) for output in joined):
        raise ValueError(f"{name} has a figure with no caption; draw it with posreg.notebook.show")
    return joined


def _open_figure(picture: NotebookNode) -> str:
    if "image/png" not in picture.data:
        return f"<figure>{picture.data['text/html']}"
    alt = html.escape(picture.metadata["image/png"]["alt"])
    return f'<figure><img alt="{alt}" src="data:image/png;base64,{picture.data["image/png"]}">'


def _fold_solutions(cells: list[NotebookNode]) -> list[NotebookNode]:
    """Put a solution's words and its code under one fold. JupyterLab needs one for each."""
    folded = []
    for solves, run in groupby(cells, lambda cell: "solution" in cell.metadata.get("tags", ())):
        if not solves:
            folded += list(run)
            continue
        folded.append(v4.new_markdown_cell("<details><summary>Solution</summary>"))
        for cell in run:
            cell.source = _SOLUTION_FOLD.sub("", cell.source.strip())
            folded.append(cell)
        folded.append(v4.new_markdown_cell("</details>"))
    return folded
