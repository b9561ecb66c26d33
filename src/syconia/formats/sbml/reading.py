"""SBML Level 2 and 3 as a model."""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Mapping
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from syconia.errors import ModelError, Notice
from syconia.formats.sbml import libsbml
from syconia.formats.sbml.screening import screen_model, screen_xml, unsupported
from syconia.formats.sbml.symbols import Symbols
from syconia.language.expression import ONE, TIME, Expr, name, substitute
from syconia.language.numeric import array_function, evaluate
from syconia.language.operators import CONDITIONS
from syconia.model.counts import arguments, propensities
from syconia.model.model import Model


def from_sbml(text: str, path: Path) -> Model:
    try:
        text = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text)  # it is decoded already
        screen_xml(text)
        document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
        for problem in map(document.getError, range(document.getNumErrors())):
            if problem.getSeverity() >= libsbml.LIBSBML_SEV_ERROR:
                detail = " ".join(problem.getMessage().strip().split("\n")[-1].split())
                raise ModelError(f"line {problem.getLine()} is not valid SBML: {problem.getShortMessage()}. {detail}")
        if document.getLevel() < 2 or document.getModel() is None:
            raise unsupported("a file that is not a Level 2 or 3 model", fix="convert it")
        screen_model(document.getModel())
        return _Reader(document.getModel()).model(path.stem)
    except RecursionError:
        raise ModelError("its definitions are nested too deeply; simplify them", source=str(path)) from None
    except ModelError as error:
        raise ModelError(error.cause, error.key, str(path)) from None


class _Reader:
    def __init__(self, source: Any) -> None:
        self.source = source
        self.symbols = Symbols(source)
        self.notices = list[str]()
        self.habitat = self.symbols.names[source.getCompartment(0).getId()] if self.symbols.in_densities else ""

    def model(self, stem: str) -> Model:
        source, symbols = self.source, self.symbols
        for item in source.getListOfParameters():
            if item.getId() not in symbols.rules and (item.isSetValue() or item.getId() in symbols.initial):
                symbols.meaning(item.getId())
        species, observables = {}, {}
        for item in source.getListOfSpecies():
            key = item.getId()
            if key in symbols.rules:
                observables[symbols.names[key]] = symbols.meaning(key) * symbols.volume(item)
            else:
                species[symbols.names[key]] = symbols.start(key)
            self._check_species(item)
        rates = {reaction.getId(): self._rate(reaction) for reaction in source.getListOfReactions()}
        interventions = self._interventions()
        size = float(evaluate([symbols.start(source.getCompartment(0).getId())], {})[0]) if self.habitat else 1.0
        if self.habitat:
            symbols.parameters[self.habitat] = Expr("number", value=size)
        starts = Model(
            species=_written(species), parameters=_written(symbols.parameters), next=dict.fromkeys(species, "0")
        )
        events: dict[str, dict[str, Any]] = {}
        for reaction in source.getListOfReactions():
            if change := self._change(reaction, starts):
                events[symbols.names[reaction.getId()]] = {"rate": rates[reaction.getId()], "change": change}
        used: list[Expr] = [*rates.values(), *observables.values(), *species.values(), *symbols.parameters.values()]
        used += [expr for item in interventions.values() for expr in (item["when"], *item["set"].values())]
        if not any(self.habitat in expr.names for expr in used):
            symbols.parameters.pop(self.habitat, None)
        changed = {key for entry in events.values() for key in entry["change"]}
        changed |= {key for entry in interventions.values() for key in entry["set"]}
        # A fixed, fractional amount is not a count of individuals, and must not be rounded.
        fixed = {
            key: symbols.fresh(f"{key}_amount")
            for key, amount in starts.species.items()
            if key not in changed and amount * size % 1
        }
        rename = {key: name(own) for key, own in fixed.items()}
        values = {fixed.get(key, key): substitute(expr, rename) for key, expr in (species | symbols.parameters).items()}
        model = Model(
            name=source.getName() if self.habitat and source.isSetName() else source.getId() or stem,
            description=symbols.note.get("description", source.getName()),
            size=size,
            until=symbols.note.get("until") or None,  # type: ignore[arg-type]
            species=_written({key: expr for key, expr in values.items() if key in species}),
            parameters=_written({key: expr for key, expr in values.items() if key not in species}),
            observables=_written(rename | observables),
            events=events,
            interventions=interventions or None,
            labels=_labels(symbols.note),
        )
        self._check_reversible(model)
        model.notices = tuple(dict.fromkeys(self.notices))
        for notice in model.notices:
            warnings.warn(notice, Notice, stacklevel=2)
        return model

    def _check_species(self, item: Any) -> None:
        symbols = self.symbols
        key = item.getId()
        compartment = item.getCompartment()
        varies = compartment in symbols.assigned or (
            compartment in symbols.rules and self._moves(symbols.meaning(compartment))
        )
        if varies:
            raise unsupported("a compartment whose size changes", symbols.elements[compartment])
        if symbols.names[key] != key and not self.habitat:
            self.notices.append(
                f"The species {key!r} is called {symbols.names[key]!r} here, because its id is reserved."
            )
        units = item.getSubstanceUnits() or self.source.getSubstanceUnits()
        if units in ("mole", "gram", "kilogram", "avogadro"):
            self.notices.append(
                f"Amounts are declared in {units}, but each unit is simulated as one individual; "
                "set the size to change that."
            )

    def _moves(self, expr: Expr) -> bool:
        moving = {TIME, *self.symbols.assigned, *(item.getId() for item in self.source.getListOfSpecies())}
        return not expr.names.isdisjoint(self.symbols.names.get(key, key) for key in moving)

    def _rate(self, reaction: Any) -> Expr:
        law = self.symbols.meaning(reaction.getId())
        habitat = name(self.habitat)
        return _without(law, habitat) or law / habitat if self.habitat else law

    def _change(self, reaction: Any, starts: Model) -> dict[str, int]:
        symbols = self.symbols
        change = dict[str, int]()
        for sign, parts in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for part in parts:
                key = part.getSpecies()
                amount = part.getStoichiometry()
                if part.isSetId():
                    expr = symbols.meaning(part.getId())
                    if part.getId() in symbols.assigned or (part.getId() in symbols.rules and self._moves(expr)):
                        raise unsupported("a stoichiometry that changes", reaction, "use a fixed whole number")
                    amount = float(evaluate([expr], starts.values())[0])
                if symbols.kind(key) == "species" and symbols.elements[key].getBoundaryCondition():
                    continue
                if symbols.kind(key) != "species" or symbols.elements[key].getConstant() or key in symbols.rules:
                    raise unsupported(
                        f"changing {key!r}, which is constant or set by a rule,", reaction, "make it a boundary species"
                    )
                if not amount.is_integer():
                    raise unsupported(f"a stoichiometry of {amount}", reaction, "individuals come in whole numbers")
                change[symbols.names[key]] = change.get(symbols.names[key], 0) + sign * int(amount)
        return {key: step for key, step in change.items() if step}

    def _interventions(self) -> dict[str, dict[str, Any]]:
        symbols = self.symbols
        found = dict[str, dict[str, Any]]()
        elements = {}
        for index, event in enumerate(self.source.getListOfEvents()):
            changes = {}
            for item in event.getListOfEventAssignments():
                key = item.getVariable()
                kind = symbols.kind(item.getVariable())
                if kind not in ("species", "parameter") or key in symbols.rules:
                    raise unsupported(f"an event that changes the {kind} {key!r}", event)
                symbols.meaning(key)
                changes[symbols.names[key]] = symbols.read(item) * (
                    symbols.volume(symbols.elements[key]) if kind == "species" else ONE
                )
            trigger = symbols.read(event.getTrigger())
            trigger = trigger if trigger.op in CONDITIONS else Expr("!=", trigger, 0)
            if changes:
                label = event.getId() or symbols.fresh(f"event{index + 1}")
                found[label] = {"when": trigger, "initially": not event.getTrigger().getInitialValue(), "set": changes}
                elements[label] = event
        # Events that fire together are all carried out, with the values at their trigger time.
        for (label, one), (_, other) in permutations(found.items(), 2):
            reads = {key for expr in one["set"].values() for key in expr.names}
            if not elements[label].getUseValuesFromTriggerTime() and reads & other["set"].keys():
                raise unsupported(
                    "useValuesFromTriggerTime='false', where another event changes those values,", elements[label]
                )
            if not elements[label].getTrigger().getPersistent() and one["when"].names & other["set"].keys():
                raise unsupported(
                    "a trigger that is not persistent, where another event can cancel it,", elements[label]
                )
        return found

    def _check_reversible(self, model: Model) -> None:
        """A net rate of two directions would give the right ODE but the wrong noise."""
        reversible = {self.symbols.names[r.getId()]: r for r in self.source.getListOfReactions() if r.getReversible()}
        if not reversible:
            return
        rng = np.random.default_rng(0)
        count = len(model.species)
        counts = np.rint(10 ** rng.uniform(-1, np.repeat([1, 4, 12], 300), (count, 900)))
        rates = array_function(propensities(model), arguments(model))(
            *counts, *model.parameters.values(), model.size, 10 ** rng.uniform(-2, 4, 900)
        )
        for event, values in zip(model.events, rates, strict=True):
            if event.name in reversible and (values < 0).any():
                fix = "split it into a forward and a backward reaction"
                raise unsupported("a reversible reaction whose rate can go negative", reversible[event.name], fix)


def _without(expr: Expr, factor: Expr) -> Expr | None:
    """`expr` divided by `factor`, if that is the first factor of its product."""
    if expr is factor:
        return ONE
    rest = _without(expr.args[0], factor) if expr.op == "*" else None
    return rest and rest * expr.args[1]


def _written(values: dict[str, Expr]) -> dict[str, Any]:
    return {key: expr.value if expr.op == "number" else expr for key, expr in values.items()}


def _labels(note: Mapping[str, str]) -> Any:
    try:
        return json.loads(note.get("labels", "{}"))
    except ValueError:
        raise ModelError("the labels in its annotation are damaged; remove them, or export it again") from None
