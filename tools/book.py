"""For contributors: builds the book from a checkout, into build/book."""

from __future__ import annotations

import shutil
from pathlib import Path

from sphinx.cmd.build import build_main


def build(root: Path) -> int:
    # The copy keeps the checkout's layout, so that one link works on a git host and in the book.
    source, site = root / "build" / "book-source", root / "build" / "book"
    for stale in (source, site):
        shutil.rmtree(stale, ignore_errors=True)
    for folder in ("docs", "notebooks", "figures", "data"):
        shutil.copytree(root / folder, source / folder, ignore=shutil.ignore_patterns("*.py", ".*"))
    shutil.copy(root / "CONTRIBUTING.md", source)
    contents = (source / "docs" / "contents.txt").read_text(encoding="utf-8")
    readme = (root / "README.md").read_text(encoding="utf-8")
    (source / "index.md").write_text(f"{readme}\n{contents}", encoding="utf-8")
    options = [
        "-W",
        "--keep-going",
        "-q",
        "-c",
        str(root / "docs"),
        "-d",
        str(source / ".doctrees"),
    ]
    return build_main([*options, str(source), str(site)])


if __name__ == "__main__":
    raise SystemExit(build(Path.cwd()))
