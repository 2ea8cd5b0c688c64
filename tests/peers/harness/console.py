"""The console in a tab, watched for what no page may do."""

import os
import re
from pathlib import Path

from playwright.sync_api import expect

from harness.waiting import DEADLINE

expect.set_options(timeout=DEADLINE * 1000)

PHONE = {"viewport": {"width": 360, "height": 720}, "is_mobile": True, "has_touch": True}
DESKTOP = {"viewport": {"width": 1280, "height": 800}}
# Links within a text are left out, as WCAG does.
SMALL_TARGETS = """least => [...document.querySelectorAll("button, select, summary, nav a, input:not([type=checkbox])")]
    .filter((each) => each.checkVisibility() && each.getBoundingClientRect().height < least)
    .map((each) => each.outerHTML.slice(0, 100))"""
WATCH_POLICY = """addEventListener("securitypolicyviolation", (event) =>
    reportError(new Error(`the policy blocked ${event.violatedDirective}: ${event.blockedURI}`)))"""


class Console:
    """It has a profile of its own. `offences` are uncaught errors, policy violations, dialogs and outside requests."""

    def __init__(self, browser, address, **options):
        self.origin = f"http://{address}"
        self.offences = []
        self.context = browser.context.browser.new_context(locale="en-GB", **options)
        self.context.set_default_timeout(DEADLINE * 1000)
        self.context.add_init_script(WATCH_POLICY)
        self.context.on("weberror", lambda error: self.offences.append(str(error.error)))
        self.context.on("dialog", self._dialog)
        self.context.on("request", self._request)
        self.tab = self.context.new_page()

    def sign_in(self, token):
        self.tab.goto(f"{self.origin}/#token={token}")
        expect(self.heading("Overview")).to_be_visible()
        return self

    def go(self, path):
        self.tab.goto(f"{self.origin}/#/{path}")
        return self

    def open_page(self, title):
        """By the main navigation, of which a phone has a part under "More"."""
        bar = self.tab.get_by_role("navigation", name="Main")
        name = re.compile(f"^{title}")
        if not bar.get_by_role("link", name=name).is_visible():
            bar.get_by_role("link", name="More").click()
        self.tab.get_by_role("link", name=name).first.click()

    def check_layout(self, name):
        """Nothing is wider than the screen, or too small for a finger. TWINBRIDGE_PICTURES is a folder for pictures."""
        size = self.tab.viewport_size
        assert self.tab.evaluate("document.documentElement.scrollWidth") <= size["width"], name
        expect(self.tab.get_by_role("navigation", name="Main")).to_be_in_viewport(ratio=1)
        if self.tab.evaluate("matchMedia('(pointer: coarse)').matches"):
            small = self.tab.evaluate(SMALL_TARGETS, 36)
            assert not small, f"{name}: {small}"

        if folder := os.environ.get("TWINBRIDGE_PICTURES"):
            # A picture of the full page would end the emulation of touch.
            self.tab.set_viewport_size(size | {"height": self.tab.evaluate("document.documentElement.scrollHeight")})
            self.tab.screenshot(path=Path(folder) / f"{name}-{size['width']}.png")
            self.tab.set_viewport_size(size)

    def heading(self, name):
        return self.tab.get_by_role("heading", name=name, exact=True)

    def button(self, name):
        return self.tab.get_by_role("button", name=name, exact=True)

    def card(self, title):
        return self.tab.get_by_role("region", name=title, exact=True)

    def form(self, title):
        return self.tab.get_by_role("form", name=title, exact=True)

    def group(self, title):
        return self.tab.get_by_role("group", name=title, exact=True)

    def twin_tile(self, name):
        return self.tab.get_by_role("article", name=name, exact=True)

    def tile(self, title):
        return self.card("Values").get_by_role("group", name=title, exact=True)

    def value(self, title):
        return self.tile(title).locator(".value")

    def names(self):
        """The twins in the list."""
        return self.tab.get_by_role("table", name="Peripherals").get_by_role("link")

    def row(self, text):
        return self.tab.get_by_role("row").filter(has_text=text)

    def apply(self, title, text):
        self.form(title).get_by_role("textbox").fill(text)
        self.form(title).get_by_role("button", name="Apply").click()

    def tab_to(self, target, most=60):
        """Presses Tab until `target` has the focus."""
        element = target.element_handle()
        for _ in range(most):
            if element.evaluate("element => element === document.activeElement"):
                return
            self.tab.keyboard.press("Tab")
        raise AssertionError(f"Tab does not reach {target}")

    def press(self, target, key="Enter"):
        """With the keyboard alone."""
        self.tab_to(target)
        self.tab.keyboard.press(key)

    def drag(self, target, start, end):
        """Across `target`, between two shares of its width. On a phone it is done with a finger."""
        target.evaluate("element => element.scrollIntoView({block: 'center'})")
        box = target.bounding_box()
        shares = [start, (start + end) / 2, end]
        points = [{"x": box["x"] + share * box["width"], "y": box["y"] + box["height"] / 2} for share in shares]

        if self.tab.evaluate("navigator.maxTouchPoints"):
            session = self.context.new_cdp_session(self.tab)
            for kind, point in zip(["touchStart", "touchMove", "touchMove"], points, strict=True):
                session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
            session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        else:
            self.tab.mouse.move(**points[0])
            self.tab.mouse.down()
            self.tab.mouse.move(**points[-1])
            self.tab.mouse.up()

    def close(self):
        self.context.close()

    def _dialog(self, dialog):
        self.offences.append(f"a dialog: {dialog.message}")
        dialog.dismiss()

    def _request(self, request):
        if not request.url.startswith((f"{self.origin}/", "data:", f"blob:{self.origin}/")):
            self.offences.append(f"a request for {request.url}")
