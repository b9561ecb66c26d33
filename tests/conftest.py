import gc
import json
import shutil

import pytest
from click.testing import CliRunner

from syconia.cli import commands

gc.set_threshold(50_000)  # with every library in one process, frequent collections slow the whole suite


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli():
    """Run a command in this process. With --json, return the object that it printed."""

    def invoke(*words, status=0):
        result = CliRunner().invoke(commands, list(map(str, words)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return json.loads(result.stdout) if "--json" in words and not status else result

    return invoke


@pytest.fixture
def write(tmp_path):
    def to_file(content, name="model.toml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return to_file


@pytest.fixture
def browser():
    """A Chromium page that can reach only local addresses. `page.problems` collects script errors and refusals."""
    from playwright.sync_api import sync_playwright

    executable = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if executable is None:
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=executable, args=["--disable-background-networking"])
        page = chromium.new_page(viewport={"width": 1400, "height": 1000})
        page.problems = []

        def guard(route):
            if route.request.url.startswith(("file:", "http://127.0.0.1:")):
                route.continue_()
            else:
                page.problems.append(route.request.url)
                route.abort()

        page.route("**/*", guard)
        page.on("pageerror", page.problems.append)
        page.on("dialog", page.problems.append)
        yield page
        chromium.close()
