"""Run the code in the docs. A block whose first line is a file name is saved under that name.

Blocks marked `console` install and test the project, which .ci/run does.
"""

import re
import shlex
from pathlib import Path

import pytest
from helpers import ROOT

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def blocks(page):
    return re.findall(r"^```(sh|python|toml)\n(.*?)^```", PAGES[page].read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.filterwarnings("ignore::syconia.Notice")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)])
@pytest.mark.slow
def test_code(page, cli):
    said = []
    for language, code in blocks(page):
        if named := re.match(r"# (\S+\.(?:toml|py))\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, {})
        else:
            assert language == "sh"
            said += [cli(*shlex.split(line, comments=True)[1:]).stdout for line in code.splitlines()]
    if page == "tutorial.md":
        assert [text.split("\n")[0] for text in said[2:]] == [
            f"meadow: {verdict}" for verdict in ("two stable states", "1 fold point", "departs", "shifted")
        ]
        assert Path("meadow-threshold/report.html").exists()


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    targets = re.findall(r"\]\(([^)#]+)", PAGES[page].read_text(encoding="utf-8"))
    assert [target for target in targets if not (PAGES[page].parent / target).exists()] == []
