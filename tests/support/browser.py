"""Opens a report in real Chromium."""

import shutil
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import sync_playwright

_DEADLINE_MS = 120_000
_BROKEN_IMAGES = """async () => {
    const broken = [];
    for (const image of document.images) await image.decode().catch(() => broken.push(image.alt));
    return broken;
}"""


@contextmanager
def open_page(path, width=1280, height=900):
    """Yields a playwright page. Fails on a console error, a dialog, a picture that does not
    decode, or a request for anything but the file itself."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "the report tests need chromium on PATH"
    address = Path(path).resolve().as_uri()
    problems = []

    def on_request(request):
        if request.url.partition("#")[0] != address and not request.url.startswith("data:"):
            problems.append(f"requested {request.url}")

    def on_console(message):
        if message.type == "error":
            problems.append(f"console: {message.text}")

    def on_dialog(dialog):
        problems.append(f"dialog: {dialog.message}")
        dialog.dismiss()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-gpu", "--disable-quic"], timeout=_DEADLINE_MS
        )
        try:
            page = browser.new_page(viewport={"width": width, "height": height}, offline=True)
            page.set_default_timeout(_DEADLINE_MS)
            page.on("request", on_request)
            page.on("console", on_console)
            page.on("dialog", on_dialog)
            page.on("pageerror", lambda error: problems.append(f"script: {error}"))
            page.goto(address)
            problems.extend(f"broken picture: {name}" for name in page.evaluate(_BROKEN_IMAGES))
            assert not problems, problems
            yield page
            assert not problems, problems
        finally:
            browser.close()
