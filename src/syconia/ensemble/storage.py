"""Where finished blocks are kept: in memory, or as files that survive an interruption."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from syconia.ensemble.request import Arrays, Block
from syconia.formats.replacing import remove, replacing


class MemoryStore:
    def __init__(self) -> None:
        self._blocks: dict[Block, Arrays] = {}

    def blocks(self) -> list[Block]:
        return sorted(self._blocks)

    def write(self, block: Block, arrays: Arrays) -> None:
        self._blocks[block] = {key: array for key, array in arrays.items() if "." not in key}

    def read(self, block: Block, keys: Sequence[str] | None = None) -> Arrays | None:
        return self._blocks[block]


class FileStore:
    """One .npz file per block, in a folder named after the request. Zip checksums reveal damage."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def _path(self, block: Block) -> Path:
        return self.folder / "points-{}-{}_replicates-{}-{}.npz".format(*block)

    def _label(self, block: Block) -> str:
        return f"{self.folder.name}/{self._path(block).name}"

    def blocks(self) -> list[Block]:
        names = (re.fullmatch(r"points-(\d+)-(\d+)_replicates-(\d+)-(\d+)", p.stem) for p in self.folder.glob("*.npz"))
        return sorted(Block(*map(int, match.groups())) for match in names if match)

    def write(self, block: Block, arrays: Arrays) -> None:
        with replacing(self._path(block)) as partial, partial.open("wb") as file:
            np.savez(file, label=self._label(block), keys=sorted(arrays), **arrays)

    def read(self, block: Block, keys: Sequence[str] | None = None) -> Arrays | None:
        """The block's arrays, or only those in `keys`. A damaged file is removed, and gives None."""
        try:
            with self._path(block).open("rb") as file, np.load(file) as saved:
                intact = keys or saved.zip.testzip() is None
                if intact and saved["label"] == self._label(block):
                    return {str(key): saved[key] for key in keys or saved["keys"]}
        except PermissionError:
            raise
        except Exception:  # damage can surface as almost any error
            pass
        remove(self._path(block))
        return None


Store = MemoryStore | FileStore
