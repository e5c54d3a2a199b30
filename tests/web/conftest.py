"""A real `fem3d serve`, and a real browser."""

import json
import os
import re
import shutil
import signal
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection

import pytest
from helpers import command

QUIET_CHROMIUM = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@dataclass
class Server:
    process: subprocess.Popen
    port: int

    @property
    def address(self):
        return f"http://127.0.0.1:{self.port}/"

    def send(self, path, body=None, method="POST", **headers):
        connection = HTTPConnection("127.0.0.1", self.port)
        connection.request(method, path, body, headers)
        return connection.getresponse()

    def ask(self, request, **asked):
        """The reply; of a job, its outcome."""
        return json.loads(self.send(f"/api/{request}", json.dumps(asked)).read().splitlines()[-1])


@contextmanager
def _served(*arguments, **environment):
    line = command("serve", *arguments, "--port", 0, "--no-browser")
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True, env=os.environ | environment) as process:
        try:
            yield Server(process, int(re.search(r"http://127\.0\.0\.1:(\d+)/", process.stdout.readline())[1]))
        finally:
            process.send_signal(signal.SIGINT)


@pytest.fixture
def served():
    return _served


@pytest.fixture(scope="session")
def server():
    with _served() as own:
        yield own


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    assert path, "The page's tests need Chromium, which `make test` installs."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[*QUIET_CHROMIUM, "--enable-unsafe-swiftshader"])


@pytest.fixture
def page(browser, server):
    """The page, solved. It must raise no error, and ask nothing of any other address."""
    from playwright.sync_api import expect

    expect.set_options(timeout=120_000)
    context, faults = browser.new_context(viewport={"width": 1200, "height": 640}), []
    page = context.new_page()
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda own: own.url.startswith((server.address, "blob:")) or faults.append(own.url))
    page.goto(server.address)
    expect(page.locator("#status")).to_contain_text("Solved")
    yield page
    context.close()
    assert faults == []
