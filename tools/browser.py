"""For contributors: reads the built book in Chromium, offline, and lists its faults."""

from __future__ import annotations

import argparse
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

from bs4 import BeautifulSoup
from playwright.sync_api import Browser, ConsoleMessage, Page, sync_playwright

from tools.gestures import unmoved
from tools.lab import lab_faults

WIDTHS = {"desktop": 1280, "phone": 360}
_LAYOUT = Path(__file__).with_name("layout.js")
_UNFOLD = """async () => {
    await window.MathJax?.startup?.promise;
    document.querySelectorAll("article details").forEach((fold) => (fold.open = true));
    await document.fonts.ready;
}"""


@contextmanager
def chromium() -> Iterator[Browser]:
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        raise SystemExit("there is no chromium on the PATH; on Debian, install that package")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@cache
def _parsed(page: Path) -> BeautifulSoup:
    return BeautifulSoup(page.read_text(encoding="utf-8"), "html.parser")


def broken_links(page: Path) -> Iterator[str]:
    """Links inside the book that lead to no file, or to no place in it."""
    for link in _parsed(page).select("a[href]"):
        address = urlsplit(str(link["href"]))
        if address.scheme:
            continue
        target = (page.parent / url2pathname(address.path)).resolve() if address.path else page
        place = unquote(address.fragment)
        if not target.is_file() or (place and not _parsed(target).find(id=place)):
            yield f"broken link: {link['href']}"


def _readouts(page: Page) -> list[str]:
    return page.locator(".posreg-readout").all_text_contents()


def _still_readouts(browser: Browser, path: Path) -> list[str]:
    """What each live figure says with scripts off. Its pictures must be there too."""
    with browser.new_context(offline=True, java_script_enabled=False) as context:
        page = context.new_page()
        page.goto(path.as_uri())
        boxes = [image.bounding_box() for image in page.locator(".posreg-panel img").all()]
        if not boxes or not all(box and box["height"] > 100 for box in boxes):
            return ["no still picture"]
        return _readouts(page)


def page_faults(browser: Browser, path: Path, width: int, picture: Path | None = None) -> list[str]:
    """Read one page, with its folds open. ``picture`` is where to save a screenshot."""
    faults: list[str] = []

    def logged(message: ConsoleMessage) -> None:
        if message.type == "error" and not message.text.startswith("Failed to load"):
            faults.append(f"script error: {message.text}")

    with browser.new_context(
        viewport={"width": width, "height": 800}, offline=True, has_touch=True
    ) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(f"script error: {error}"))
        page.on("console", logged)
        page.on("requestfailed", lambda request: faults.append(f"failed to load: {request.url}"))
        page.goto(path.as_uri())
        page.evaluate(_UNFOLD)
        page.wait_for_timeout(300)  # for book.js to fit the formulas
        faults += page.evaluate(_LAYOUT.read_text(encoding="utf-8"))
        if picture:
            page.screenshot(path=picture, full_page=True)
        # The still numbers are the library's, and the script must arrive at the same ones.
        if (live := _readouts(page)) and live != (still := _still_readouts(browser, path)):
            faults.append(f"a live figure says {live} with scripts on, and {still} with them off")
        for figure in page.locator(".posreg-live").all():
            faults += unmoved(figure)
    return faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="read only the pages whose names start so")
    parser.add_argument("--pictures", type=Path, help="save a screenshot of each page here")
    options = parser.parse_args()
    names, site = tuple(options.names), Path("build", "book").resolve()
    pages = [
        path
        for path in sorted(site.rglob("*.html"))
        if "_static" not in path.parts and path.name.startswith(names or "")
    ]
    if not pages:
        raise SystemExit(f"there is no such page in {site}; build the book with make book")

    faults: list[str] = []

    def report(found: Iterable[str]) -> None:  # at once, since the whole book takes minutes
        for fault in found:
            print(fault, flush=True)
            faults.append(fault)

    with chromium() as browser:
        for path in pages:
            report(f"{path.stem}: {fault}" for fault in broken_links(path))
            for device, width in WIDTHS.items():
                name = "-".join([*path.relative_to(site).with_suffix("").parts, f"{device}.png"])
                picture = options.pictures and options.pictures / name
                found = page_faults(browser, path, width, picture)
                report(f"{path.stem} on a {device}: {fault}" for fault in found)
        if not names:
            report(lab_faults(browser, Path("notebooks")))
    print(f"{len(pages)} pages read, {len(faults)} faults")
    return 1 if faults else 0


if __name__ == "__main__":
    raise SystemExit(main())
