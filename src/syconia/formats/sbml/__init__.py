"""SBML import and export, through python-libsbml."""

from syconia.errors import SyconiaError

try:
    import libsbml
except ImportError:
    raise SyconiaError("SBML needs python-libsbml; install syconia with its `sbml` extra") from None

# The annotation by which an exported model keeps its size, names and horizon.
NAMESPACE = "urn:syconia:model"

__all__ = ["NAMESPACE", "libsbml"]
