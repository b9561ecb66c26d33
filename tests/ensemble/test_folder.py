"""The run folder: saving, opening, resuming and refusing."""

import errno
import json
import os
import shlex
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from helpers import COMMAND, logistic, run

import syconia
from syconia.ensemble import blocks, folder

CLOSE_CALL = {"until": 0.5, "points": 2, "tolerance": 0.01}  # 2,000 replicates cannot decide it


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(blocks, "_MAX_VALUES", 3000)


def saved(out="out", **settings):
    return run(logistic(), **{"until": 2, "replicates": 100, "out": out, "report": False} | settings)


def contents(path="out"):
    return {file: file.read_bytes() for file in Path(path).rglob("*") if file.is_file()}


def batches(path="out"):
    return sorted(Path(path).glob("batches/*/*.npz"))


def assert_same(one, other):
    for name in ("summary.csv", "trajectories.parquet"):
        assert Path(one, name).read_bytes() == Path(other, name).read_bytes()
    assert syconia.open_run(one).outcomes.equals(syconia.open_run(other).outcomes)


@pytest.mark.parametrize(
    ("study", "settings"),
    [
        ("run", {"replicates": 40, "until": 5}),
        ("run", {"replicates": 10, "until": 5, "sweep": {"Pk": [40, 45]}}),
        ("equilibria", {}),
        ("bifurcations", {"vary": "Pk=30:60"}),
        ("bistability", {"replicates": 20, "until": 20}),
        ("threshold", {"vary": "N=10:200", "replicates": 50}),
        ("passage", {"to": "N <= 200"}),
    ],
)
def test_every_study_opens_whole_and_its_command_repeats_it(study, settings, cli):
    result = getattr(syconia, study)(
        "prey-no-refuge", set={"r": 0.231}, out="first", report=False, progress=False, **settings
    )
    opened = syconia.open_run("first")
    assert (type(opened), opened.to_dict(), opened.model.to_dict()) == (
        type(result),
        result.to_dict(),
        result.model.to_dict(),
    )
    assert opened.tables().keys() == result.tables().keys()
    for name, table in result.tables().items():
        pd.testing.assert_frame_equal(getattr(opened, name), table, check_dtype=False)
    again = cli(*shlex.split(opened.provenance["repeat"])[1:], "--json", "--no-report")
    assert again.pop("folder").startswith("runs")
    assert again == result.to_dict()
    assert "Repeat this run" in opened.report().read_text(encoding="utf-8")


def test_a_run_that_adds_its_own_replicates_repeats_and_extends():
    grown = saved(replicates=None, **CLOSE_CALL)
    assert grown.provenance["settings"]["replicates"] == grown.replicates > 2000
    assert "--replicates" not in grown.provenance["repeat"]
    before = {path: path.stat().st_mtime_ns for path in batches()}
    assert saved(replicates=None, **CLOSE_CALL).to_dict() == grown.to_dict()
    assert before == {path: path.stat().st_mtime_ns for path in batches()}
    with pytest.raises(syconia.SyconiaError, match="other settings"):
        saved(replicates=2000, **CLOSE_CALL)
    assert saved(replicates=grown.replicates + 1, **CLOSE_CALL).replicates == grown.replicates + 1


def test_a_folder_of_format_1_still_opens():
    result = syconia.open_run(Path(__file__).parents[1] / "formats" / "run-1")
    assert (result.seed, result.replicates, len(result.outcomes), len(result.trajectories)) == (7, 20, 20, 100)
    assert result.summary["mean"].tolist() == pytest.approx(result.trajectories.groupby("time")["N"].mean().tolist())
    assert result.report("elsewhere").exists()


@pytest.mark.usefixtures("small_batches")
def test_more_replicates_extend_a_run_without_redoing_it():
    saved(replicates=37, seed=None, sweep="r=1:2:3")
    before = {path: path.stat().st_mtime_ns for path in batches()}
    extended = saved(seed=None, sweep="r=1:2:3")
    assert before.items() < {path: path.stat().st_mtime_ns for path in batches()}.items()
    saved("fresh", seed=extended.seed, sweep="r=1:2:3")
    assert_same("out", "fresh")


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("damage", ["truncated", "flipped", "swapped", "empty"])
def test_a_damaged_batch_is_redone(damage):
    saved("fresh"), saved()
    first, second = batches()[:2]
    data = bytearray(first.read_bytes())
    data[len(data) // 3] ^= 1
    first.write_bytes({"truncated": data[:500], "flipped": data, "swapped": second.read_bytes(), "empty": b""}[damage])
    with pytest.warns(syconia.Notice, match="damaged"):
        saved()
    assert_same("out", "fresh")


@pytest.mark.usefixtures("small_batches")
def test_a_full_disk_loses_nothing(monkeypatch):
    real = np.savez

    def fills_up(file, **arrays):
        if len(batches()) < 2:
            return real(file, **arrays)
        file.write(b"half a batch")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", fills_up)
        with pytest.raises(syconia.SyconiaError, match=r"No space left.*finished work is kept"):
            saved()
    assert len(list(Path("out").glob("batches/*/*"))) == 2
    with pytest.raises(syconia.SyconiaError, match="did not finish"):
        syconia.open_run("out")
    saved(), saved("fresh")
    assert_same("out", "fresh")


@pytest.mark.parametrize(
    "change", [{"seed": 2}, {"until": 3}, {"set": {"r": 2}}, {"size": 2}, {"engine": "leap"}, {"replicates": 50}]
)
def test_other_settings_are_refused(change):
    saved()
    before = contents()
    with pytest.raises(syconia.SyconiaError, match="other settings"):
        saved(**change)
    assert contents() == before


@pytest.mark.parametrize(
    ("key", "message"), [("stream_version", "stream_version was 99"), ("format_version", "upgrade syconia")]
)
def test_other_versions_are_never_mixed(key, message):
    saved()
    path = Path("out/provenance.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {key: 99}))
    with pytest.raises(syconia.SyconiaError, match=message):
        saved()


@pytest.mark.parametrize("name", ["thesis.txt", "summary.csv", "provenance.json"])
def test_someone_elses_files_are_left_alone(name):
    Path("out").mkdir()
    Path("out", name).write_text("mine")
    with pytest.raises(syconia.SyconiaError, match="not a syconia run"):
        saved()
    assert contents() == {Path("out", name): b"mine"}


def test_a_second_writer_is_refused():
    with folder.locked(Path("out")), pytest.raises(syconia.SyconiaError, match="another run is writing"):
        saved()


def test_a_failed_start_leaves_the_folder_free():
    with pytest.raises(syconia.SyconiaError, match="negative"):
        saved(set={"r": -1})
    assert saved().status["finished"] == 100


def started(*words):
    return subprocess.Popen(
        [*COMMAND, "run", *words, "--no-report", "--jobs", "2", "--out", "out"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def workers_of(process):
    return [child for child in psutil.Process(process.pid).children() if "LokyProcess" in " ".join(child.cmdline())]


@pytest.mark.slow
def test_a_killed_run_leaves_no_worker_and_resumes():
    process = started("commensalism", "--engine", "agents", "--until", "4", "--replicates", "200")
    wait_for(batches)
    children = psutil.Process(process.pid).children()
    process.kill()
    process.communicate()
    wait_for(lambda: all(map(is_gone, children)))
    assert not Path("out/result.json").exists()
    resumed = run("commensalism", engine="agents", until=4, replicates=200, seed=None, out="out", report=False)
    run("commensalism", engine="agents", until=4, replicates=200, seed=resumed.seed, out="fresh", report=False)
    assert_same("out", "fresh")


@pytest.mark.slow
def test_a_dead_worker_is_replaced():
    process = started("commensalism", "--engine", "agents", "--until", "4", "--replicates", "200", "--seed", "1")
    wait_for(batches)
    workers_of(process)[0].kill()
    assert "worker process died" in process.communicate()[1]
    assert process.returncode == 0
    run("commensalism", engine="agents", until=4, replicates=200, out="fresh", report=False)
    assert_same("out", "fresh")


@pytest.mark.skipif(not hasattr(os, "killpg"), reason="it signals a process group")
@pytest.mark.parametrize("engine", ["gillespie", "agents"])
def test_ctrl_c_ends_one_endless_replicate_and_every_process(engine):
    process = started("commensalism", "--engine", engine, "--replicates", "2", "--until", "1e12")
    assert "long time" in process.stderr.readline()
    parent = psutil.Process(process.pid)
    used = sum(parent.cpu_times()[:2])
    wait_for(lambda: sum(sum(each.cpu_times()[:2]) for each in [parent, *parent.children()]) > used + 1)
    children = parent.children()
    os.killpg(process.pid, signal.SIGINT)
    said = process.communicate(timeout=60)[1]
    assert (process.returncode, "Traceback" in said, "--out out" in said) == (130, False, True)
    wait_for(lambda: all(map(is_gone, children)))
