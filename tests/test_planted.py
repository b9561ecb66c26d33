"""The table of planted errors still fits the tree, and its runner counts only a failed check as a catch."""

import importlib
import re

import pytest
from helpers import ROOT

TOY_TESTS = """
import subprocess, sys, time
import syconia

def test_here():
    assert syconia.ANSWER == 42

def test_in_a_subprocess():
    assert subprocess.run([sys.executable, "-c", "import syconia; assert syconia.ANSWER == 42"]).returncode == 0

def test_blind():
    assert syconia.ANSWER + 1

def test_slow():
    time.sleep(60)
"""


@pytest.fixture
def planted(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    return importlib.import_module("verify.planted")


def test_every_error_can_be_planted(planted):
    assert {error.name: flaw for error in planted.ERRORS if (flaw := planted.flaw(error))} == {}
    assert len({error.name for error in planted.ERRORS}) == len(planted.ERRORS)


def test_every_named_test_exists(planted):
    for node in {node for error in planted.ERRORS for node in error.tests}:
        file, function = re.match(r"(.+?)::(\w+)", node).groups()
        assert f"def {function}(" in (ROOT / file).read_text(encoding="utf-8"), node


def test_only_a_failed_check_is_a_catch(planted, tmp_path, monkeypatch):
    tree = tmp_path / "tree"
    files = {"src/syconia/__init__.py": "ANSWER = 42\n", "tests/test_toy.py": TOY_TESTS, "pyproject.toml": ""}
    for name, text in files.items():
        (tree / name).parent.mkdir(parents=True, exist_ok=True)
        (tree / name).write_text(text)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    monkeypatch.setenv("PYTEST_PLUGINS", "pytest_timeout")
    copy = planted.Copy(tree, tmp_path / "copy")

    def verdict(new, *tests, old="42"):
        nodes = tuple(f"tests/test_toy.py::test_{test}" for test in tests)
        return planted.verdict(planted.Error("toy", "__init__.py", old, new, nodes), copy)

    assert copy.is_imported()
    assert verdict("43", "in_a_subprocess") == "caught"
    assert verdict("43", "here", "blind") == "SURVIVED"
    assert verdict("None", "blind") == "CRASHED (TypeError)"
    assert verdict("undefined", "here").startswith("DID NOT RUN")
    assert verdict("4 2", "here").startswith("INVALID")
    assert verdict("43", "here", old="41").startswith("STALE")
    monkeypatch.setattr(planted, "_SECONDS", 0.1)
    assert verdict("43", "slow") == "TIMED OUT"
    assert (copy.folder / "src/syconia/__init__.py").read_text() == "ANSWER = 42\n"
