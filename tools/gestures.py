"""Moves each control of a live figure as a reader would, and sees whether the picture changes."""

from __future__ import annotations

from collections.abc import Iterator

from playwright.sync_api import Locator


def _track(control: Locator, forwards: bool) -> list[tuple[float, float]]:
    """Points on the screen, from the middle of the control to near one end."""
    control.evaluate("control => control.scrollIntoView({block: 'center', behavior: 'instant'})")
    control.page.wait_for_timeout(100)
    box = control.bounding_box()
    if box is None:
        raise RuntimeError("a live figure's control is not visible")
    reach = 0.35 if forwards else -0.35
    shares = [0.5 + reach * step / 4 for step in range(5)]
    return [(box["x"] + share * box["width"], box["y"] + box["height"] / 2) for share in shares]


def _mouse(control: Locator, forwards: bool) -> None:
    first, *rest = _track(control, forwards)
    control.page.mouse.move(*first)
    control.page.mouse.down()
    for point in rest:
        control.page.mouse.move(*point)
    control.page.mouse.up()


def _touch(control: Locator, forwards: bool) -> None:
    # Playwright itself can only tap, so the drag goes through Chromium's own protocol.
    session = control.page.context.new_cdp_session(control.page)
    for step, (x, y) in enumerate(_track(control, forwards)):
        kind = "touchMove" if step else "touchStart"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    session.detach()


def _keyboard(control: Locator, forwards: bool) -> None:
    control.focus()
    control.page.keyboard.press("ArrowRight" if forwards else "ArrowLeft")


def unmoved(figure: Locator) -> Iterator[str]:
    """Describe each way of moving the figure that does nothing."""

    def picture() -> list[str]:
        figure.page.wait_for_timeout(50)
        return figure.locator(".posreg-panel").evaluate_all("all => all.map(p => p.innerHTML)")

    controls = figure.locator("[data-control]").all()
    if not controls:
        yield "a live figure has no controls"
    for number, control in enumerate(controls, 1):
        for name, gesture in {"mouse": _mouse, "touch": _touch, "keyboard": _keyboard}.items():
            gesture(control, True)
            before = picture()
            gesture(control, False)
            if picture() == before:
                yield f"control {number} of a live figure ignores the {name}"
