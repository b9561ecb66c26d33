"""What the release of format 1 offered still works. `formats/interface-1.json` was written from that commit."""

import inspect
import json
import shlex
import shutil
import socket
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
from distributed import LocalCluster

import syconia
from syconia.studies.common.catalogue import shipped

pytestmark = pytest.mark.filterwarnings("ignore::syconia.Notice")
SAVED = Path(__file__).parent / "formats"
RELEASED = json.loads((SAVED / "interface-1.json").read_text(encoding="utf-8"))
VALUES = "--set b=0.9 --size 2 --json"
WRITING = f"{VALUES} --no-report --out"
SAMPLING = "--replicates 64 --until 2 --seed 1 --jobs 1 --max-events 1e6 --max-count 1e5"
COMMANDS = {
    "run": [
        f"birth-death {WRITING} a {SAMPLING} --engine gillespie --points 5 --sweep d=1:2:2 --stop N>99 --keep "
        f"3 --tolerance 0.1 --event-log 0",
        "birth-death --json --no-report --times 1,2 --engine agents --life-table --replicates 2 --cluster {cluster}",
    ],
    "equilibria": [f"birth-death {WRITING} a"],
    "bifurcations": [f"birth-death {WRITING} a --vary d=0:2"],
    "bistability": [f"birth-death {WRITING} a {SAMPLING} --set d=2 --engine gillespie --cluster {{cluster}}"],
    "threshold": [
        f"birth-death {WRITING} a {SAMPLING} --engine gillespie --species N --vary d=0:0.1 --cluster {{cluster}}"
    ],
    "passage": [
        f"birth-death {WRITING} a {SAMPLING} --engine gillespie --to N<=2 --before N>=30 --method splitting "
        f"--score N-2",
        "birth-death --json --no-report --to N<=0 --until 1 --replicates 9 --cluster {cluster}",
    ],
    "reproduce": ["sun --precise --seed 1 --jobs 1 --cluster {cluster} --out a --no-report --json"],
    "list": ["--json"],
    "show": [f"birth-death {VALUES} --source"],
    "new": [f"mine.toml --from birth-death {VALUES}"],
    "export": [f"birth-death {VALUES} --to mine.xml --overwrite"],
    "report": ["saved --json"],
    "explore": [
        f"birth-death {VALUES} --until 1 --seed 1 --port {{port}} --{browser}" for browser in ("browser", "no-browser")
    ],
}
COMMON = {"set": {"b": 0.9}, "size": 2, "out": "a", "report": False, "progress": False}
SAMPLED = COMMON | {
    "engine": "gillespie",
    "replicates": 64,
    "until": 2,
    "seed": 1,
    "jobs": 1,
    "cluster": None,
    "max_events": 1e6,
    "max_count": 1e5,
}
OF_RUN = {
    "points": 5,
    "times": None,
    "sweep": {"d": [1, 2]},
    "stop": "N > 99",
    "keep": 3,
    "tolerance": None,
    "life_table": False,
}
CALLS = {
    "run": SAMPLED | OF_RUN,
    "equilibria": COMMON,
    "bifurcations": COMMON | {"vary": {"d": (0, 2)}},
    "bistability": SAMPLED | {"set": {"d": 2}},
    "threshold": SAMPLED | {"species": "N", "vary": {"d": (0, 0.1)}},
    "passage": SAMPLED | {"to": "N <= 2", "before": "N >= 30", "method": "splitting", "score": "N - 2"},
    "distribution": COMMON | {"times": [0.1]},
    "solve": {"times": [1], "set": {"b": 0.9}},
    "formulas": {},
    "agent_model": {"set": {"b": 0.9}, "size": 2, "seed": 1, "life_table": True},
    "explore": {"set": {"b": 0.9}, "size": 2, "until": 1, "seed": 1, "port": 0, "browser": True},
    "export": {"to": "mine.toml", "overwrite": True},
    "new": {"path": "mine.toml", "source": "birth-death"},
    "load": {"source": "birth-death"},
    "open_run": {"folder": "saved"},
    "reproduce": {
        "paper": "sun",
        "out": "a",
        "precise": False,
        "seed": 1,
        "jobs": 1,
        "cluster": None,
        "report": False,
        "progress": False,
    },
}


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as local:
        yield local.scheduler_address


@pytest.fixture(autouse=True)
def _saved_run(_in_scratch_folder):
    shutil.copytree(SAVED / "run-1", "saved")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@pytest.mark.usefixtures("unserved", "short_paper")
@pytest.mark.parametrize("command", RELEASED["flags"])
def test_every_flag_works(command, cli, cluster):
    lines = [shlex.split(line.format(cluster=cluster, port=free_port())) for line in COMMANDS[command]]
    assert {word for line in lines for word in line if word.startswith("--")} == set(RELEASED["flags"][command])
    printed = [cli(command, *line) for line in lines]
    if (SAVED / f"{command}-1").exists():
        stored = json.loads((SAVED / f"{command}-1" / "result.json").read_text(encoding="utf-8"))
        assert printed[0].keys() >= stored.keys() - {"tables", "provenance"}
        assert not Path("a/report.html").exists()


@pytest.mark.parametrize("name", [name for name in RELEASED["arguments"] if name.islower()])
def test_every_function_takes_every_argument(name, unserved, short_paper):
    arguments = CALLS[name] | ({"model": "birth-death"} if "model" in RELEASED["arguments"][name] else {})
    assert set(arguments) == set(RELEASED["arguments"][name])
    result = getattr(syconia, name)(**arguments)
    assert len(unserved) == 1 if name == "explore" else result is not None


def test_classes_keep_their_arguments_and_members():
    for name, members in RELEASED["members"].items():
        kind = getattr(syconia, name)
        owner = syconia.load("fig-wasp") if name == "Model" else kind
        assert [member for member in members if member not in dir(owner)] == []
        if name in RELEASED["arguments"]:
            arguments = RELEASED["arguments"][name]
            assert list(inspect.signature(kind).parameters)[: len(arguments)] == arguments


def test_the_papers_keep_their_names_and_import_paths():
    assert set(RELEASED["shipped"]) <= shipped().keys()
    for path, names in RELEASED["papers"].items():
        module = import_module(f"syconia.papers.{path}")
        assert [name for name in names if not hasattr(module, name)] == [], path


@pytest.mark.parametrize("study", ["run", "sweep", "equilibria", "bifurcations", "bistability", "threshold", "passage"])
def test_a_saved_study_opens_whole(study):
    path = SAVED / f"{study}-1"
    stored = json.loads((path / "result.json").read_text(encoding="utf-8"))
    result = syconia.open_run(path)
    assert list(result.tables()) == stored.pop("tables")
    assert result.provenance == stored.pop("provenance")
    assert {key: result.to_dict()[key] for key in stored} == stored
    assert result.verdict in str(result)
    assert result.verdict in repr(result)
    assert result.report("elsewhere").exists()


@pytest.mark.parametrize("study", ["run", "sweep"])
def test_a_saved_run_continues_with_the_same_replicates(study):
    shutil.copytree(SAVED / f"{study}-1", "old")
    old = syconia.open_run(SAVED / f"{study}-1")
    settings = old.provenance["settings"] | {"replicates": old.replicates + 5}
    outcomes = syconia.run(old.model, out="old", report=False, **settings).outcomes
    pd.testing.assert_frame_equal(outcomes[outcomes["replicate"] < old.replicates].reset_index(drop=True), old.outcomes)
