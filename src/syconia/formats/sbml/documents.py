"""The text of an SBML file as one screened model, with any submodels written out."""

from __future__ import annotations

import re
from graphlib import CycleError, TopologicalSorter
from typing import Any

from syconia.errors import ModelError
from syconia.formats.decoding import SBML_BYTES
from syconia.formats.sbml import libsbml
from syconia.formats.sbml.screening import screen_model, screen_xml, unsupported

_MOST_SUBMODELS = 500
_DEEPEST = 20


def read_document(text: str) -> Any:
    """Keep the document for as long as its model is in use, since it owns it."""
    text = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text)  # it is decoded already
    screen_xml(text)
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    _require_valid(document)
    if document.getLevel() < 2 or document.getModel() is None:
        raise unsupported("a file that is not a Level 2 or 3 model", fix="convert it")
    if document.isPackageEnabled("comp"):
        _flatten(document)
    screen_model(document.getModel())
    return document


def _require_valid(document: Any) -> None:
    for problem in map(document.getError, range(document.getNumErrors())):
        if problem.getSeverity() >= libsbml.LIBSBML_SEV_ERROR:
            detail = " ".join(problem.getMessage().strip().split("\n")[-1].split())
            raise ModelError(f"line {problem.getLine()} is not valid SBML: {problem.getShortMessage()}. {detail}")


def _flatten(document: Any) -> None:
    _check_flat_size(document)
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        _require_valid(document)
        raise ModelError("libSBML cannot flatten its submodels; flatten it in the tool that made it")
    screen_xml(libsbml.writeSBMLToString(document))


def _check_flat_size(document: Any) -> None:
    """A few short definitions that each use the next one twice would flatten to more than memory holds."""
    definitions = [document.getModel(), *document.getPlugin("comp").getListOfModelDefinitions()]
    models = {model.getId(): model for model in definitions}
    if len(models) < len(definitions):
        raise ModelError("two of its model definitions have the same id; rename one")
    parts = {
        key: [part.getModelRef() for part in model.getPlugin("comp").getListOfSubmodels()]
        for key, model in models.items()
    }
    try:
        order = list(TopologicalSorter(parts).static_order())
    except CycleError as error:
        raise ModelError(f"the model {error.args[1][0]!r} is a submodel of itself; break the cycle") from None
    lengths = dict[str, int]()
    counts = dict[str, int]()
    depths = dict[str, int]()
    for key in order:
        if key not in models:
            raise ModelError(f"the submodel {key!r} is used but not defined; define it, or correct the id")
        lengths[key] = len(models[key].toSBML()) + sum(lengths[part] for part in parts[key])
        counts[key] = sum(1 + counts[part] for part in parts[key])
        depths[key] = max((1 + depths[part] for part in parts[key]), default=0)
        if lengths[key] > SBML_BYTES or counts[key] > _MOST_SUBMODELS or depths[key] > _DEEPEST:
            raise ModelError(
                f"written out in full, the model {key!r} is over the limit of {SBML_BYTES // 10**6} MB, "
                f"{_MOST_SUBMODELS} submodels or {_DEEPEST} levels of them; split it"
            )
