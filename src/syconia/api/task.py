"""One call of a verb: its settings resolved, its folder claimed, its workers started and its result saved."""

from __future__ import annotations

import shlex
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

from syconia.api.settings import MAX_TIMES, Common, Sampling, checked, sweep_values
from syconia.api.sources import Source, as_scenario
from syconia.engines import engine_name
from syconia.ensemble import folder as run_folder
from syconia.ensemble.seeds import new_seed
from syconia.ensemble.simulator import Simulator
from syconia.ensemble.workers import Workers
from syconia.model.doubts import doubts
from syconia.model.errors import ModelError, Notice, at_key, unknown
from syconia.model.model import Model
from syconia.model.printing import plain
from syconia.model.progress import showing_progress
from syconia.model.reversal import allowing_reversal
from syconia.report.reported import Reported
from syconia.studies.horizon import DYNAMICS, MODEL, Horizon, default_until
from syconia.studies.result import Sampled, Study

R = TypeVar("R", bound=Reported)
# These affect where and how a study runs, but never its result.
_INCIDENTAL = ("out", "report", "progress", "jobs", "cluster")


class Task:
    def __init__(
        self, command: str, source: Source, own: Mapping[str, Any], shared: Mapping[str, Any], samples: bool = True
    ) -> None:
        allowed = [*own, *(Sampling if samples else Common).__annotations__]
        for key in shared.keys() - set(allowed):
            raise ModelError(f"{command}: {unknown('argument', key, allowed)}")
        self.command, self.scenario = command, as_scenario(source)
        inherited = {key: value for key, value in self.scenario.settings.items() if key in allowed}
        self.given = checked({**own, **shared})
        if command == self.scenario.command and (unused := self.scenario.settings.keys() - inherited.keys()):
            notices = [f"The scenario's `{min(unused)}` is not used by {command}; give it the `command` that you mean."]
        else:
            notices = []
        fixed = {*self.given.get("set", ()), *({"size"} & self.given.keys())}
        if "sweep" in inherited:
            inherited["sweep"] = {key: text for key, text in inherited["sweep"].items() if key not in fixed}
        if self.given.keys() & {"until", "points"}:
            inherited.pop("times", None)
        if "times" in self.given:
            inherited = {key: value for key, value in inherited.items() if key not in ("until", "points")}
        self.settings = inherited | self.given
        self.incidental = {key: self.settings.pop(key) for key in _INCIDENTAL if key in self.settings}
        self.progress: bool = self.incidental.get("progress", True)
        self.folder = Path(self.incidental["out"]).expanduser() if "out" in self.incidental else None
        with at_key("set"):
            model = self.scenario.model.with_values(self.settings.pop("set", {}))
        model = model.with_size(self.settings.pop("size", model.size))
        swept = {key: sweep_values(text) for key, text in self.settings.get("sweep", {}).items()}
        self.model = allowing_reversal(model, swept | self.settings.get("vary", {}))
        self.notices = list(self.model.notices)
        self.record: dict[str, Any] = {}
        self.chosen: set[str] = set()  # settings that the study chose, and would treat differently if they were given
        for message in [*notices, *doubts(self.model, sampled=False)]:
            self.notice(message)

    def notice(self, message: str) -> None:
        if message not in self.notices:
            self.notices.append(message)
            warnings.warn(message, Notice, stacklevel=3)

    def get(self, key: str, default: Any = None) -> Any:
        """A setting. A default that is used is recorded, as if it had been given."""
        if default is not None:
            self.settings.setdefault(key, default)
        return self.settings.get(key)

    def need(self, key: str, example: str) -> Any:
        if not self.settings.get(key):
            raise ModelError(f"{self.command} needs `{key}`, as in --{key} {example}")
        return self.settings[key]

    def read(self, key: str, parse: Callable[[Any], Any]) -> Any:
        with at_key(key):
            return parse(self.settings[key]) if key in self.settings else None

    def horizon(self, from_dynamics: Callable[[Model], float] = default_until) -> Horizon:
        """`until` as it was given, or else as chosen from the model."""
        if "until" in self.settings:
            return Horizon(self.until())
        self.chosen.add("until")
        with showing_progress(self.progress):
            self.settings["until"] = from_dynamics(self.model)
        return Horizon(self.until(), MODEL if self.until() == self.model.until else DYNAMICS)

    def until(self) -> Any:
        until = self.settings.get("until")
        if until and self.model.discrete and not (float(until).is_integer() and until < MAX_TIMES):
            raise ModelError(
                f"expected a whole number of generations below {MAX_TIMES:,}, not {plain(until)}", ("until",)
            )
        return until

    def engine(self) -> str:
        agents = self.scenario.agents
        self.settings["engine"] = engine = engine_name(self.model, self.get("engine", agents and "agents"))
        if agents and engine == "agents":
            self.settings["agents"] = asdict(agents) | {"filename": Path(agents.filename).name}
        return engine

    def replicates(self, default: int) -> int:
        """Agents cost a thousand times more, so they get fewer."""
        return int(self.get("replicates", default // 10 if self.engine() == "agents" else default))

    @contextmanager
    def claimed(self) -> Iterator[None]:
        self.record = run_folder.provenance(self.command, self.model.to_dict(), self.settings) | {
            "repeat": self._repeat(),
            "adaptive": "replicates" in self.chosen,
        }
        with showing_progress(self.progress), ExitStack() as stack:
            if self.folder:
                stack.enter_context(run_folder.claimed(self.folder, self.record))
            yield

    @contextmanager
    def sampling(self) -> Iterator[Simulator]:
        engine, earlier = self.engine(), run_folder.earlier_run(self.folder) if self.folder else None
        seed = self.get("seed", earlier["seed"] if earlier and earlier.get("seed") is not None else new_seed())
        agents = self.scenario.agents if engine == "agents" else None
        if self.scenario.agents and not agents:
            self.notice(f"The scenario's own agents are not used by the {engine} engine.")
        if agents:
            from syconia.engines.individuals import plugin

            for message in plugin.doubts(agents, self.model):
                self.notice(message)
        for message in doubts(self.model, sampled=not agents):
            self.notice(message)
        workers = Workers(self.incidental.get("jobs"), self.incidental.get("cluster"))
        try:
            with self.claimed():
                limits = self.get("max_events"), self.get("max_count")
                yield Simulator(engine, seed, workers, self.folder, agents, *limits)
        finally:
            workers.close()

    def finish(self, kind: type[R], study: Study, **extra: Any) -> R:
        notices = list(dict.fromkeys(self.notices + study.notices))
        if isinstance(study, Sampled) and "replicates" in self.chosen:
            self.record["settings"]["replicates"] = study.replicates
            if self.folder:
                run_folder.write_provenance(self.folder, self.record)
        found: dict[str, Any] = vars(study) | {"notices": notices}
        result = kind(**found, provenance=self.record, folder=self.folder, **extra)
        if self.folder:
            result._save(self.folder)
            (self.folder / "report.html").unlink(missing_ok=True)  # it would describe a shorter run
            if self.incidental.get("report", True):
                result.report()
        return result

    def _repeat(self) -> str:
        """The command line that gives the same result."""
        source = self.scenario.source
        words = ["syconia", self.command, source or (str(self.folder / "model.toml") if self.folder else "model.toml")]
        shown = {key: self.given[key] for key in ("set", "size") if source and key in self.given} | self.settings
        for key, value in shown.items():
            flag = "--" + key.replace("_", "-")
            if key in ("agents", *self.chosen) or value is False or (key == "until" and "times" in shown):
                continue
            if isinstance(value, dict):
                value = [
                    f"{name}={':'.join(map(_word, v)) if isinstance(v, list) else _word(v)}"
                    for name, v in value.items()
                ]
            elif key == "times" or not isinstance(value, list):
                value = [",".join(map(_word, value)) if key == "times" else _word(value)]
            words += [flag] if value == ["True"] else [word for item in value for word in (flag, item)]
        return shlex.join(words)


def _word(value: Any) -> str:
    return plain(value) if isinstance(value, float) else str(value)
