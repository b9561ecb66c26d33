"""The worked studies: `agents`, `analysis` and `scenarios`.

A wheel holds those three folders here. In a checkout they are at the repository root, so that edits show at once.
"""

from pathlib import Path

ROOT = Path(__file__).resolve().parent
if not (ROOT / "scenarios").is_dir():
    ROOT = ROOT.parents[2]
    __path__.append(str(ROOT))
