"""Solve each semantic case of the SBML test suite, and count those that are right, refused, wrong or crash.

    python -m verify.sbml_suite FOLDER [CASE ...]

FOLDER holds a folder for each case, or loose SBML files. A case with its `-settings.txt` and `-results.csv` is judged
by them. Any other is judged by libRoadRunner, and is unchecked where that fails or disagrees with itself.
"""

from __future__ import annotations

import multiprocessing
import re
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import libsbml
import numpy as np
import pandas as pd
import roadrunner

import syconia
import syconia.studies.tools.theory  # once, rather than in every child

VERDICTS = ("right", "refused", "unchecked", "wrong", "crashed")
_SECONDS = 60
_HORIZONS = (9.8696044, 0.98696044)  # uneven, so that no record falls on an event. The second is for what blows up.
_RELATIVE = 1e-4
_ABSOLUTE = 1e-7  # of a variable's largest value
_FLOOR = 1e-14


class Expected(NamedTuple):
    table: pd.DataFrame  # time, then the variables
    relative: float
    absolute: Any
    concentrations: tuple[str, ...] = ()


def cases(folder: Path) -> dict[str, Path]:
    """Each case in the latest level that it has."""
    found = {path.stem: path for path in sorted(folder.glob("*.xml"))}
    return found | {path.parent.name: path for path in sorted(folder.glob("*/*-sbml-l?v?.xml"))}


def published(path: Path) -> Expected | None:
    results = path.with_name(f"{path.parent.name}-results.csv")
    if not results.exists():
        return None
    text = path.with_name(f"{path.parent.name}-settings.txt").read_text(encoding="utf-8")
    settings = dict(re.findall(r"(?m)^(\w+):[ \t]*(.*)$", text))
    table = pd.read_csv(results, skipinitialspace=True).astype(float)
    table.columns = pd.Index(["time", *(key.rpartition("`")[2].strip() for key in table.columns[1:])])
    concentrations = tuple(re.findall(r"\w+", settings["concentration"]))
    return Expected(table, float(settings["relative"]), float(settings["absolute"]), concentrations)


def by_roadrunner(path: Path, step: float = 0.005) -> Expected | None:
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    for until in _HORIZONS:
        try:
            runner = roadrunner.RoadRunner(str(path))
            runner.integrator.relative_tolerance = 1e-10
            runner.integrator.absolute_tolerance = 1e-16
            runner.integrator.maximum_time_step = step  # or it steps over brief triggers
            runner.integrator.maximum_num_steps = 200_000
            model = runner.model
            keys = ["time", *model.getFloatingSpeciesIds(), *model.getBoundarySpeciesIds()]
            keys += [*model.getGlobalParameterIds(), *model.getCompartmentIds()]
            table = pd.DataFrame(np.array(runner.simulate(0, until, 51, selections=keys)), columns=keys)
        except RuntimeError:
            continue
        return Expected(table, _RELATIVE, _ABSOLUTE * table.abs().max().to_numpy() + _FLOOR)
    return None


def solved(model: syconia.Model, times: list[float]) -> pd.DataFrame:
    """With the parameters too, as a copy made from its definition observes them."""
    table = syconia.solve(model, times=times)
    definition = model.to_dict()
    shown = {f"{key}__now": key for key in list(model.parameters)[:1000]}
    definition["observables"] = definition.get("observables", {}) | shown
    copied = syconia.solve(syconia.Model(**definition), times=times)
    return table.join(copied[list(shown)].rename(columns=shown))


def _as_concentrations(ours: pd.DataFrame, path: Path, keys: tuple[str, ...]) -> pd.DataFrame:
    document = libsbml.readSBML(str(path))
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    document.convert(options)
    source = document.getModel()
    for key in keys:
        compartment = source.getCompartment(source.getSpecies(key).getCompartment())
        ours[key] /= ours.get(compartment.getId(), compartment.getSize())
    return ours


def judged(path: Path, expected: Expected | None) -> tuple[str, str]:
    times = [0.0, _HORIZONS[0]] if expected is None else expected.table.iloc[:, 0].tolist()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            ours = solved(syconia.load(path), times)
        except syconia.SyconiaError as error:
            return "refused", str(error).removeprefix(f"{path}: ")
    doubts = [str(warning.message) for warning in caught if str(warning.message).startswith("The ODE")]
    if doubts:
        return "refused", doubts[0]
    if expected is None:
        return "unchecked", "libRoadRunner cannot solve it"
    if expected.concentrations:
        ours = _as_concentrations(ours, path, expected.concentrations)
    allowed = expected.absolute + expected.relative * expected.table.abs()
    shared = [key for key in expected.table.columns[1:] if key in ours.columns[1:]]
    for key in shared:
        theirs = expected.table[key]
        close = ((ours[key] - theirs).abs() <= allowed[key]) | (ours[key].isna() & ~np.isfinite(theirs))
        if not close.all():
            row = int(close.argmin())
            return "wrong", f"{key} is {ours[key][row]:.8g} at t={times[row]:g}, not {theirs[row]:.8g}"
    return ("right", "") if shared else ("unchecked", "it reports none of the expected variables")


def apart(work: Callable[..., Any], *args: Any) -> Any:
    """The result from a process of its own, or the exception if that fails, dies or hangs."""

    def child(pipe: Connection) -> None:
        try:
            pipe.send(work(*args))
        except Exception as error:
            pipe.send(RuntimeError(repr(error)))

    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=child, args=(theirs,))
    process.start()
    theirs.close()
    try:
        return ours.recv() if ours.poll(_SECONDS) else TimeoutError(f"no answer in {_SECONDS} s")
    except EOFError:
        return RuntimeError("the process died")
    finally:
        process.kill()
        process.join()


def verdict(path: Path) -> tuple[str, str]:
    stated = published(path)
    expected = stated or apart(by_roadrunner, path)
    found = apart(judged, path, expected if isinstance(expected, Expected) else None)
    if isinstance(found, Exception):
        return "crashed", str(found)
    word, detail = found
    if word == "wrong" and stated is None and _is_unsteady(path, expected, detail.split()[0]):
        return "unchecked", f"libRoadRunner changes its answer with its step; {detail}"
    return word, detail


def _is_unsteady(path: Path, first: Expected, key: str) -> bool:
    second = apart(by_roadrunner, path, 0.0007)
    if not isinstance(second, Expected):
        return False
    allowed = first.absolute + first.relative * first.table.abs()
    return bool(((first.table - second.table).abs() > allowed)[key].any())


def main(folder: str, *only: str) -> int:
    counts = Counter[str]()
    for case, path in cases(Path(folder)).items():
        if not only or case in only:
            word, detail = verdict(path)
            counts[word] += 1
            print(case, word, detail, flush=True)
    print(", ".join(f"{counts[word]:,} {word}" for word in VERDICTS))
    return 1 if counts["wrong"] or counts["crashed"] or not counts else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
