"""Opens a report in headless Chromium."""

import shutil
from contextlib import contextmanager
from typing import Any, NamedTuple

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
# Whatever the page or the browser tries, nothing leaves this machine.
FLAGS = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--enable-unsafe-swiftshader"]


class Opened(NamedTuple):
    page: Any
    errors: list[str]  # on the console, or uncaught
    requests: list[str]  # for anything but the file itself


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


def open_report(browser, path):
    """Returns once its plots are drawn."""
    page, errors, requests = browser.new_page(viewport={"width": 1280, "height": 900}), [], []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("request", lambda request: request.url != path.as_uri() and requests.append(request.url))
    page.goto(path.as_uri())
    page.wait_for_selector("body.drawn")
    return Opened(page, errors, requests)
