"""Fixtures for the tests of pages: the planted farm, its report, and a browser."""

import os
import shutil
from pathlib import Path

import pytest

import windsift
from support.inline import InlineSession
from support.report_fleet import TODAY, Page, changed, multiply, planted_farm
from windsift.pipeline import UPDATE

JOBS = ["profile", "audit", "select", "search", "train", "score", "backtest"]
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


@pytest.fixture(scope="session")
def planted(tmp_path_factory):
    """The configuration of the planted farm, after every job. Tests that change its store take a copy."""
    config = planted_farm(tmp_path_factory.mktemp("planted"))
    windsift.run(config, spark=InlineSession(), jobs=JOBS, as_of=TODAY)
    return config


@pytest.fixture(scope="session")
def scored(tmp_path_factory):
    """The same farm after the scheduled jobs alone, which is quicker."""
    config = planted_farm(tmp_path_factory.mktemp("scored"))
    jobs = [job for job in UPDATE if job not in ("ingest", "report")]
    windsift.run(config, spark=InlineSession(), jobs=jobs, as_of=TODAY)
    return config


@pytest.fixture(scope="session")
def report(planted):
    return Page(planted)


@pytest.fixture(scope="session")
def large_report(planted, tmp_path_factory):
    config = changed(planted, tmp_path_factory.mktemp("large"), report={"turbines": ["WTG499"]})
    multiply(config, 500)
    return Page(config)


@pytest.fixture(scope="module")
def chromium():
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    with playwright.sync_playwright() as driver:
        on_path = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
        path = os.environ.get("CHROMIUM") or next(on_path, driver.chromium.executable_path)
        if not Path(path).exists():
            pytest.skip("there is no Chromium: set CHROMIUM, or run `playwright install chromium`")
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0
        browser = driver.chromium.launch(executable_path=path, args=FLAGS + (["--no-sandbox"] if is_root else []))
        yield browser
        browser.close()


@pytest.fixture
def visit(chromium):
    """Opens a report, a file or the app. The test fails if the page logs an error or asks anything of another place."""
    contexts, errors, requests = [], [], []

    def is_error(message, expected):
        return message.type == "error" and not (expected and expected in message.text)

    def open_page(place, fragment="", script=None, expected_errors=None, **options):
        contexts.append(chromium.new_context(**{"viewport": {"width": 1280, "height": 800}} | options))
        page = contexts[-1].new_page()
        address = place if isinstance(place, str) else getattr(place, "path", place).as_uri()
        page.set_default_timeout(120_000)
        page.on("console", lambda message: is_error(message, expected_errors) and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda sent: sent.url.startswith((address, "blob:", "data:")) or requests.append(sent.url))
        if script:
            page.add_init_script(script)
        page.goto(address + fragment)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not errors
    assert not requests
