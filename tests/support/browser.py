"""`hilp lab` as a user starts it, and a real browser to look at it with."""

import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlsplit

_NAMES = ("chromium", "chromium-browser", "google-chrome")
CHROMIUM = next(filter(None, map(shutil.which, _NAMES)), None)
_OFF_THE_NETWORK = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE = 60_000  # milliseconds; a busy machine is slow to start processes


class Lab:
    def __init__(self, folder, *arguments):
        self.folder = folder
        command = [sys.executable, "-m", "hilp", "lab", "--no-browser", "--port", "0", *arguments]
        self.process = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True)
        self.address = self.process.stdout.readline().strip()
        self.token = self.address.partition("token=")[2]
        self.port = urlsplit(self.address).port

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.send_signal(signal.SIGTERM)
        self.process.communicate(timeout=60)


@contextmanager
def chromium():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_OFF_THE_NETWORK)
        yield browser
        browser.close()


class Tab:
    """A page of the lab, with the things that a user does to it."""

    def __init__(self, context, lab):
        self.page = page = context.new_page()
        self.faults, self.requests = [], []
        page.set_default_timeout(PATIENCE)
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("console", lambda said: said.type == "error" and self.faults.append(said.text))
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(lab.address)
        self.editor = page.locator(".main-editor .cm-content")
        self["file-tabs .shown"].wait_for()

    def __getitem__(self, selector):
        return self.page.locator(f".{selector}")

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def view(self, name):
        self["views"].get_by_text(name).click()
        self[f"view-{name.lower()}"].wait_for()

    def choose(self, label, option):
        self.page.locator(".q-select", has_text=label).click()
        self.page.get_by_role("option", name=option, exact=True).click()

    def open(self, name):
        self.press("Open")
        self["list"].get_by_text(name, exact=True).click()
        stem = name.rpartition("/")[2].replace("-", "_")
        self["file-tabs .shown"].filter(has_text=stem).wait_for()

    def write(self, text):
        """Replace all that is in the editor."""
        self.editor.click()
        self.page.keyboard.press("Control+A")
        self.page.keyboard.insert_text(text)

    def wait_until(self, state):
        self[f"state.{state}"].wait_for()

    def download(self, name):
        self.press("Download")
        with self.page.expect_download() as download:
            self.page.get_by_text(name, exact=True).click()
        return download.value.path().read_bytes()

    def frames(self):
        return int(self["scope"].get_attribute("data-frames") or 0)
