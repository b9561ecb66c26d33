"""Flags and settings, as people type them."""

from pathlib import Path

import pandas as pd
import pytest

import syconia

DEATH = {"species": {"N": 8}, "parameters": {"h": 1}, "events": {"death": {"rate": "h*N", "change": {"N": -1}}}}


@pytest.mark.parametrize("out", ["results:2", "file:2", "s3:a 50%20b/榕树#1?"])
def test_a_folder_can_look_like_a_url(out, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    syconia.run(syconia.Model(**DEATH), until=1, replicates=5, seed=1, jobs=1, out=out, report=False)
    opened = syconia.open_run(out)
    assert len(opened.outcomes) == 5
    assert opened.summary["mean"][0] == 8
    assert pd.read_csv(Path(out).absolute() / "summary.csv")["mean"][0] == 8
