"""Opens reports in a real headless Chromium, with its network switched off."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
ARGUMENTS = ["--enable-unsafe-swiftshader", "--host-resolver-rules=MAP * ~NOTFOUND"]
BROKEN_PICTURES = "[...document.images].filter(image => !image.naturalWidth).map(i => i.alt)"


@contextmanager
def open_report(path, screenshot=None, width=1100):
    """Yield the Playwright page. Fail on any script error, dialogue, request or broken picture."""
    from playwright.sync_api import sync_playwright

    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if executable is None:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("Chromium is not installed")
    address, faults = Path(path).resolve().as_uri(), []

    def on_request(request):
        if request.url != address and not request.url.startswith(("data:", "blob:")):
            faults.append(f"request for {request.url}")

    def on_console(message):
        # A request that the page's own policy blocks shows up here.
        if message.type == "error":
            faults.append(message.text)

    def on_dialog(dialog):
        faults.append(f"dialogue {dialog.message}")
        dialog.dismiss()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=ARGUMENTS)
        page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
        page.set_default_timeout(120_000)
        page.on("request", on_request)
        page.on("console", on_console)
        page.on("dialog", on_dialog)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(address)
        page.wait_for_function("() => !document.querySelector('[aria-busy=true]')")
        faults.extend(f"broken picture: {alt}" for alt in page.evaluate(BROKEN_PICTURES))
        if screenshot:
            page.screenshot(path=screenshot, full_page=True)
        yield page
        browser.close()
    assert not faults, faults
