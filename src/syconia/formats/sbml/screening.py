"""Refuse, by name, whatever an SBML file holds that cannot be simulated faithfully."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any
from xml.parsers import expat

from syconia.errors import ModelError
from syconia.language import limits
from syconia.model.limits import check_entries

_PACKAGES = ("core", "comp", "layout", "render", "groups")
_COUNTED = {"species": "species", "reaction": "events", "parameter": "parameters", "event": "interventions"}


def unsupported(
    feature: str, element: Any = None, fix: str = "remove it, or rewrite the model without it"
) -> ModelError:
    key = (
        ()
        if element is None
        else (f"{element.getElementName()} {element.getId()} (line {element.getLine()})".replace("  ", " "),)
    )
    return ModelError(f"{feature} is not supported; {fix}", key)


def screen_xml(text: str) -> None:
    """Checks that must come before libSBML sees the text: entities can read files, and depth can overflow its stack."""
    parser = expat.ParserCreate(namespace_separator=" ")
    depth = 0
    seen = Counter[str]()

    def doctype(*_: Any) -> None:
        raise unsupported("a DOCTYPE declaration", fix="remove it, since SBML needs none")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > limits.NESTING + 20:
            raise ModelError(f"line {parser.CurrentLineNumber} is nested more than {limits.NESTING} deep; simplify it")
        required = [key for key, value in attributes.items() if key.endswith(" required") and value in ("true", "1")]
        for qualified in (tag, *required):
            package = re.search(r"sbml\.org/sbml/level3/version\d/(\w+)", qualified)
            if package and package[1] not in _PACKAGES:
                raise unsupported(f"the SBML package '{package[1]}'", fix="export the model to core SBML")
        if tag.rpartition(" ")[2] == "externalModelDefinition":  # libSBML would open whatever it names
            feature = f"an external model definition (line {parser.CurrentLineNumber})"
            raise unsupported(feature, fix="copy that model into this file, or flatten it in the tool that made it")
        if section := _COUNTED.get(tag.rpartition(" ")[2]):
            seen[section] += 1
            check_entries(section, seen[section])

    def end(_: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartDoctypeDeclHandler = doctype
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ModelError(f"this is not well-formed XML ({error}); export it again from the tool that made it") from None


def screen_model(model: Any) -> None:
    for rule in model.getListOfRules():
        if rule.isAlgebraic() and rule.isSetMath():
            raise unsupported("an algebraic rule", rule, "solve it for one symbol, and write an assignment rule")
    for constraint in model.getListOfConstraints():
        if constraint.isSetMath():
            raise unsupported("a constraint", constraint, "remove it, and give its opposite to `run` as `stop`")
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise unsupported("a fast reaction", reaction)
        if not (reaction.isSetKineticLaw() and reaction.getKineticLaw().isSetMath()):
            raise unsupported("a reaction without a kinetic law", reaction, "give it one")
