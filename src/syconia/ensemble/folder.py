"""The run folder: who may write to it, and the record of what it holds."""

from __future__ import annotations

import ast
import json
import platform
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from syconia.engines.streams import stream_version
from syconia.errors import SyconiaError
from syconia.formats.replacing import PARTIAL, write_text
from syconia.model.labels import unlabelled

FORMAT_VERSION = 1
MANIFEST = "provenance.json"
BATCHES = "batches"
_LOCK = ".lock"
_ELSEWHERE = "Nothing was changed; choose another folder"


def provenance(command: str, model: Mapping[str, Any] | None, settings: Mapping[str, Any]) -> dict[str, Any]:
    packages = ("syconia", "numpy", "scipy", "pandas", "llvmlite", "mesa", "joblib")
    return {
        "format_version": FORMAT_VERSION,
        "stream_version": stream_version(settings.get("engine")),
        "command": command,
        "model": model,
        "settings": json.loads(json.dumps(settings, default=str)),
        "seed": settings.get("seed"),
        "versions": {"python": platform.python_version()} | {name: metadata.version(name) for name in packages},
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
    }


def read_provenance(folder: Path) -> dict[str, Any]:
    try:
        record: dict[str, Any] = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        newer = record["format_version"] > FORMAT_VERSION
        record["settings"].keys(), record["command"], record["model"], record["stream_version"]
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise SyconiaError(f"{folder} is not a syconia run folder: it has no readable {MANIFEST}") from None
    if newer:
        raise SyconiaError(f"{folder} has format version {record['format_version']}; upgrade syconia to open it")
    return record


def write_provenance(folder: Path, record: Mapping[str, Any]) -> None:
    write_text(folder / MANIFEST, json.dumps(record, indent=2, ensure_ascii=False))


def earlier_run(folder: Path) -> dict[str, Any] | None:
    """The record of the run that `folder` holds, or None if it is free. Anyone else's files are refused."""
    if folder.exists() and not folder.is_dir():
        raise SyconiaError(f"{folder} is a file, not a folder. {_ELSEWHERE}")
    if (folder / MANIFEST).exists():
        return read_provenance(folder)
    foreign = [path.name for path in folder.glob("*") if path.name != _LOCK and path.suffix != PARTIAL]
    if foreign:
        raise SyconiaError(f"{folder} holds files that are not a syconia run, such as {min(foreign)!r}. {_ELSEWHERE}")
    return None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the only writer. The system releases the lock if this process is killed."""
    lock = FileLock(folder / _LOCK)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise SyconiaError(f"another run is writing to {folder}; wait for it, or choose another folder") from None
    except OSError as error:
        raise SyconiaError(f"cannot write to {folder}: {error.strerror}; choose another folder") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def claimed(folder: Path, record: Mapping[str, Any], defaults: Mapping[str, Any] | None = None) -> Iterator[None]:
    """Start the run described by `record` in `folder`, or continue it.

    A setting that is newer than the folder is taken to have had its value in `defaults`.
    """
    existed = folder.exists()
    earlier_run(folder)
    withdrawn = False
    try:
        with locked(folder):
            earlier = earlier_run(folder)
            if earlier is not None:
                earlier["settings"] = {**(defaults or {}), **earlier["settings"]}
                _check_same(folder, earlier, record)
            write_provenance(folder, record)
            try:
                yield
            except SyconiaError:
                withdrawn = earlier is None and _withdraw(folder)
                raise
    finally:
        if withdrawn:  # only now, since Windows deletes no file that is open
            with suppress(OSError):
                (folder / _LOCK).unlink(missing_ok=True)
                if not existed:
                    folder.rmdir()


def _withdraw(folder: Path) -> bool:
    """Leave no claim behind when no work was done, so that the corrected command can use the folder."""
    if any(folder.rglob("*.npz")):
        return False
    shutil.rmtree(folder / BATCHES, ignore_errors=True)
    if not {path.name for path in folder.iterdir()} <= {MANIFEST, _LOCK}:
        return False
    with suppress(OSError):
        (folder / MANIFEST).unlink()
    return True


def _check_same(folder: Path, earlier: Mapping[str, Any], record: Mapping[str, Any]) -> None:
    def refuse(difference: str) -> SyconiaError:
        return SyconiaError(f"{folder} holds a run with other settings ({difference}). {_ELSEWHERE}")

    for key in ("command", "stream_version"):
        if earlier[key] != record[key]:
            raise refuse(f"{key} was {earlier[key]}, and is now {record[key]}")
    both_adaptive = earlier.get("adaptive") and record.get("adaptive")  # the second takes the same steps again
    before = earlier["settings"]
    now = record["settings"]
    for key in sorted(before.keys() | now.keys()):
        was, asked = before.get(key), now.get(key)
        extends = key == "replicates" and was and asked and (asked > was or both_adaptive)
        extends = extends or key == "compare"  # the two fits of a model are kept apart
        extends = extends or (key == "iterations" and asked and asked > (was or 0))
        if key == "agents":
            if _behaviour(was) != _behaviour(asked):
                raise refuse("the agent class differs")
        elif was != asked and not extends:
            raise refuse(f"{key} was {was}, and is now {asked}")
    old = unlabelled(earlier["model"] or {})
    new = unlabelled(record["model"] or {})
    for key in sorted(old.keys() | new.keys()):
        if old.get(key) != new.get(key) or (isinstance(new.get(key), dict) and list(old[key]) != list(new[key])):
            raise refuse(f"the model differs in its {key}")


def _behaviour(agents: Mapping[str, Any] | None) -> Any:
    """A recorded agent class, without the comments and the opening docstring of its file."""
    if agents is None:
        return None
    try:
        module = ast.parse(agents["source"])
    except SyntaxError:
        return agents
    statements = module.body[1:] if ast.get_docstring(module) and len(module.body) > 1 else module.body
    return {**agents, "source": [ast.dump(statement) for statement in statements]}
