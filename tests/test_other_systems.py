"""What differs on Windows and macOS, with each condition simulated here."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import llvmlite.binding as llvm
import psutil
import pytest
from helpers import logistic, metapopulation, one_species, run

import syconia
from syconia import portable
from syconia.engines.native import method as native_method
from syconia.engines.native import sums
from syconia.formats import replacing
from syconia.native import compiler, symbols

GREEK = '[species]\n"Ν" = 9\n[parameters]\n"μ" = 0.3\n[equations]\n"Ν" = "-μ*Ν"\n[labels]\n"Ν" = "榕小蜂"'


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(portable, "WINDOWS", True)


def python(code, **environment):
    search = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"PYTHONPATH": search} | environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


@pytest.mark.slow
def test_no_file_or_message_depends_on_the_default_encoding(write):
    write(GREEK)
    narrow = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": "cp437"}
    code = """
import sys, warnings
from syconia.cli import main
warnings.filterwarnings("error", category=EncodingWarning, module="syconia")
for words in ("run model.toml --until 1 --replicates 9 --out out", "report out", "show model.toml",
              "export model.toml --to model.xml", "equilibria model.xml --no-report", "new mine.toml --from model.xml"):
    sys.argv[1:] = words.split()
    try:
        main()
    except SystemExit as end:
        assert not end.code, words
"""
    assert b"\\u699" in python(code, PYTHONWARNDEFAULTENCODING="1", **narrow)
    assert "榕小蜂" in Path("out/report.html").read_text(encoding="utf-8")
    assert list(syconia.load("mine.toml").parameters) == ["μ"]


@pytest.fixture
def held_open(monkeypatch):
    """For each file name, how many more attempts to replace or delete it fail, as they do on Windows."""
    refusals = {}

    def guarded(change, position):
        def attempt(*paths, **named):
            name = Path(paths[position]).name
            refusals[name] = refusals.get(name, 0) - 1
            if refusals[name] >= 0:
                raise PermissionError(13, "The file is being used by another process")
            return change(*paths, **named)

        return attempt

    monkeypatch.setattr(os, "replace", guarded(os.replace, 1))
    monkeypatch.setattr(os, "unlink", guarded(os.unlink, 0))
    monkeypatch.setattr(replacing, "_PAUSES", (0, 0, 0))
    return refusals


@pytest.mark.parametrize("name", ["summary.csv", "result.json", "report.html", "provenance.json"])
def test_a_file_that_is_open_elsewhere_is_waited_for_or_named(held_open, name):
    settings = {"until": 1, "replicates": 9, "out": "out", "report": False}
    first = run(logistic(), **settings)
    held_open[name] = 1000
    with pytest.raises(syconia.SyconiaError, match=f"{name}.*Close it in any program"):
        run(logistic(), **settings)
    held_open[name] = 2
    assert run(logistic(), **settings).summary.equals(first.summary)
    assert syconia.open_run("out").verdict == first.verdict


def test_a_failed_run_deletes_its_lock_only_once_that_is_closed(monkeypatch):
    unlink = os.unlink

    def unless_open(path, **named):
        if os.path.abspath(path) in [file.path for file in psutil.Process().open_files()]:
            raise PermissionError(13, "The file is being used by another process")
        unlink(path, **named)

    monkeypatch.setattr(os, "unlink", unless_open)
    with pytest.raises(syconia.SyconiaError, match="cannot be negative"):
        run(one_species(5, "3 - N", "N"), until=1, out="out")
    assert not Path("out").exists()


def test_figures_get_names_that_windows_allows_and_do_not_overwrite_each_other(windows):
    page = syconia.Page("Names", "page", formats=())
    for name in ("N:P", "N?P", "con"):
        with page.figure(name, name) as (axes,):
            axes.set_title(name)
    page.save()
    assert sorted(path.name for path in Path("page/figures").iterdir()) == ["N_P.svg", "N_P_.svg", "con_.svg"]


def test_the_repeat_line_suits_the_windows_shells(windows):
    assert portable.command_line(["syconia", "C:\\my runs\\", "runs\\a.toml", "N<=0", "r=1"]) == (
        'syconia "C:\\my runs\\\\" runs\\a.toml "N<=0" r=1'
    )


@pytest.mark.slow
def test_agents_run_in_workers_without_fork_or_signal_masks_or_a_main_guard():
    code = """
import multiprocessing, os, signal, syconia
multiprocessing.set_start_method("spawn")
del signal.pthread_sigmask
settings = dict(until=1, replicates=4, engine="agents", seed=1, progress=False)
one, two = (syconia.run("birth-death", jobs=jobs, **settings).summary for jobs in (1, 2))
assert one.equals(two)
"""
    python(code)


def test_a_worker_ends_with_its_parent_even_if_it_is_never_told():
    parent = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
    code = f"import time; from syconia.ensemble.workers import _serve; _serve({parent.pid}); print(); time.sleep(60)"
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE) as worker:
        worker.stderr.readline()
        with pytest.raises(subprocess.TimeoutExpired):
            worker.wait(0.5)
        parent.kill()
        parent.wait()
        assert worker.wait(30) == 1


def from_each_kernel():
    seasonal = one_species(20, "N*(1 + sin(t))*exp(-floor(t))", "N^1.5/5")
    cases = [
        (seasonal, {}),
        (logistic(), {}),
        (logistic(size=500), {"engine": "leap"}),
        ("nicholson-bailey", {"size": 3}),
    ]
    return [run(model, until=4, replicates=40, **more).summary["mean"].tolist() for model, more in cases]


@pytest.mark.skipif(not llvm.get_process_triple().startswith("x86_64"), reason="it names an Intel processor")
@pytest.mark.slow
def test_a_processor_without_fused_or_rounding_instructions_gives_the_same_results():
    code = "import test_other_systems; print(test_other_systems.from_each_kernel())"
    assert json.loads(python(code, SYCONIA_CPU="x86-64")) == from_each_kernel()


def test_kernels_for_other_systems_call_only_what_is_provided(monkeypatch):
    sources, compile_it = [], compiler.Compiled.__init__

    def noting(compiled, code):
        compile_it(compiled, code)
        sources.append(compiled.source)

    monkeypatch.setattr(compiler.Compiled, "__init__", noting)
    monkeypatch.setattr(native_method, "_methods", type(native_method._methods)())
    sums._kernel.cache_clear()
    syconia.simulate(one_species(20, "N*(1 + sin(t))*ceil(t)", "mod(N, 7)"), until=1)
    syconia.simulate(metapopulation(3), until=1, replicates=16)
    syconia.simulate(logistic(), until=1, engine="leap")
    run(syconia.Model(species={"N": 9}, next={"N": "negative_binomial(N, 2)"}), until=1, replicates=2)
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    called = {}
    for triple, cpu in (("x86_64-pc-windows-msvc-elf", "x86-64"), ("arm64-apple-darwin", "apple-m1")):
        machine = llvm.Target.from_triple(triple).create_target_machine(cpu=cpu, codemodel="small", opt=0)
        assembly = "".join(machine.emit_assembly(llvm.parse_assembly(source)) for source in sources)
        names = set(re.findall(r"\s(?:callq|bl)\s+(\w+)", assembly)) - set(re.findall(r"^(\w+):", assembly, re.M))
        called[cpu] = names if cpu == "x86-64" else {name.removeprefix("_") for name in names}
    assert {"fma", "__chkstk"} <= called["x86-64"] <= {*symbols.FROM_C, *symbols.ON_WINDOWS}
    assert called["apple-m1"] <= set(symbols.FROM_C)
