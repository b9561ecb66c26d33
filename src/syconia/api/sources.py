"""What MODEL can be: a shipped name, or a path to a model, scenario or SBML file."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from syconia import papers
from syconia.api.settings import CHECKS, COMMANDS, checked
from syconia.engines.interface import AgentClass
from syconia.model import fields, limits
from syconia.model.decoding import read_text
from syconia.model.document import Document
from syconia.model.errors import ModelError, SyconiaError, at_key, unknown
from syconia.model.files import read_file
from syconia.model.model import Model

_SCENARIO_KEYS = ("model", "command", "name", "description", "interventions", "agents", "no_report", *CHECKS)


@dataclass(frozen=True)
class Scenario:
    """A model with the settings of a study. Its `set`, `size` and interventions are already in `model`."""

    model: Model
    settings: dict[str, Any] = field(default_factory=dict)
    command: str = "run"
    description: str = ""
    agents: AgentClass | None = None
    source: str | None = None  # the name or path that it was loaded from

    def run(self, **overrides: Any) -> Any:
        """Carry out the scenario's own command."""
        import syconia

        return getattr(syconia, self.command)(self, **overrides)


Source = str | os.PathLike[str] | Model | Scenario


def shipped() -> dict[str, Path]:
    folder = papers.ROOT / "scenarios"
    return {path.stem: path for pattern in ("models/*.toml", "*.toml") for path in sorted(folder.glob(pattern))}


def classics() -> dict[str, Path]:
    """Textbook and published models from outside the shipped papers."""
    return {path.stem: path for path in sorted((papers.ROOT / "scenarios" / "classics").glob("*.toml"))}


def _locate(source: str, beside: Path | None = None) -> Path:
    path, names = (beside or Path()) / os.path.expanduser(source), shipped() | classics()
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    if source in names:
        return names[source]
    if os.path.isdir(path):
        raise ModelError(f"{path} is a folder; name a model file, such as the model.toml in a run folder")
    if path.suffix or len(Path(source).parts) > 1:
        raise ModelError(f"there is no file {path}; check the path")
    raise ModelError(unknown("model", source, names) + " (`syconia list` describes the shipped ones)")


def as_scenario(source: Source) -> Scenario:
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Model):
        return Scenario(source)
    if not isinstance(source, str | os.PathLike):
        raise SyconiaError(f"expected a model, a shipped name or a path, not {type(source).__name__}")
    found = load(source)
    return found if isinstance(found, Scenario) else Scenario(found, source=os.fspath(source))


def _scenario(document: Document, source: str) -> Scenario:
    for key in document.data:
        if key.casefold() == "parameters":
            raise ModelError("a scenario changes its model's values under [set]; rename this section", (key,))
    entries, beside = fields.table(document.data, _SCENARIO_KEYS), document.path.parent
    with at_key("model"):
        path = _locate(fields.words(entries.pop("model")), beside)
    model = read_file(path)
    if not isinstance(model, Model):
        raise ModelError(f"{path} is another scenario; name a model", ("model",))
    if "interventions" in entries:
        definition, notices = model.to_dict(), model.notices
        if any(event.derived for event in model.events):
            del definition["events"]  # derive them again, since an intervention may reverse one
        with at_key("interventions"):
            added = definition.get("interventions", {}) | fields.table(entries.pop("interventions"))
        model = Model(**definition | {"interventions": added})
        model.notices = model.notices or notices
    with at_key("agents"):
        agents = _agent_class(entries.pop("agents"), beside) if "agents" in entries else None
    with at_key("no_report"):
        entries |= {"report": not fields.flag(entries.pop("no_report"))} if "no_report" in entries else {}
    labels = {}
    for key, default in (("command", "run"), ("description", ""), ("name", "")):
        with at_key(key):
            labels[key] = fields.words(entries.pop(key, default))
    if labels["command"] not in COMMANDS:
        raise ModelError(unknown("command", labels["command"], COMMANDS), ("command",))
    settings = checked(entries)
    with at_key("set"):
        model = model.with_values(settings.pop("set", {}))
    model = model.with_size(settings.pop("size", model.size))
    return Scenario(model, settings, labels["command"], labels["description"] or labels["name"], agents, source)


def _agent_class(entry: Any, beside: Path) -> AgentClass:
    entry = fields.table(entry, ("file", "class", "options"))
    if not {"file", "class"} <= entry.keys():
        raise ModelError('give `file` and `class`, as in file = "voles.py" and class = "Meadow"')
    with at_key("file"):
        path = beside / fields.words(entry["file"])
        if not os.path.isfile(path):
            raise ModelError(f"there is no file {path}; the path is relative to the scenario")
    return AgentClass(
        str(path),
        read_text(path, limits.TOML_BYTES)[0],
        fields.words(entry["class"]),
        fields.table(entry.get("options")),
    )


def load(source: str | os.PathLike[str]) -> Any:
    """Read a shipped name or a file. A model file or SBML gives a `Model`, and a scenario file a `Scenario`."""
    found = read_file(_locate(os.fspath(source)))
    if isinstance(found, Model):
        return found
    with found.blamed():
        return _scenario(found, os.fspath(source))


def source_text(source: str) -> str:
    return read_text(_locate(source), limits.SBML_BYTES)[0].rstrip()
