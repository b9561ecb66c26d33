"""The settings of `equilibria`."""

from __future__ import annotations

from dataclasses import dataclass

from syconia.studies.common.settings import Common


@dataclass(frozen=True, kw_only=True)
class Settings(Common):
    """Find the equilibria and their stability."""
