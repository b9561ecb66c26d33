"""The settings of `likelihood`."""

from __future__ import annotations

from dataclasses import dataclass

from syconia.studies.common import checks
from syconia.studies.common.data_settings import WithData
from syconia.studies.common.declaring import Checked, setting


@dataclass(frozen=True, kw_only=True)
class Settings(WithData):
    """Estimate the likelihood of some data with a particle filter."""

    replicates: Checked[int, int] = setting(
        checks.whole_between(2, 10**6), "N", "Independent filters, whose spread gives the standard error.", default=32
    )
