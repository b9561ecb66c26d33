"""The presentation of the main study."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd

from syconia.ensemble.replay import replayed
from syconia.ensemble.storage import replacing
from syconia.model.errors import SyconiaError
from syconia.report.ensemble_plots import EnsemblePlots
from syconia.report.reported import Plot, Reported, Rows
from syconia.report.sweep_plots import SweepPlots
from syconia.studies.agreement import Agreement
from syconia.studies.result import column, joined
from syconia.studies.wording import between, figure, moment, percent

_OUTCOMES = "outcomes.parquet"


@dataclass(kw_only=True, eq=False, repr=False)
class Run(Agreement, Reported):
    """The result of `syconia.run`."""

    _question = "does the ensemble follow the deterministic model?"
    _outcome_frames: Callable[[], Iterator[pd.DataFrame]] | None = field(default=None, metadata={"saved": False})

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """A row per replicate: its status, end time, events, final state and first extinction times."""
        if self.folder is not None or self._outcome_frames is None:
            frame = pd.read_parquet(Path(self.folder or "").absolute() / _OUTCOMES)
        else:
            frame = pd.concat(self._outcome_frames())
        return frame.sort_values(["point", "replicate"], ignore_index=True)

    def event_log(self, replicate: int = 0, point: int = 0) -> pd.DataFrame:
        """Every event of one replicate, with the state after it. The replicate is run again from its seed."""
        from syconia.engines.gillespie import event_log

        if self.engine != "gillespie":
            raise SyconiaError("an event log needs the gillespie engine; with agents, ask for a life table")
        if not (0 <= replicate < (self.replicates or 0) and 0 <= point < max(1, len(self.sweep))):
            raise SyconiaError(f"this run has no replicate {replicate} at point {point}; both count from 0")
        change = {key: column(self.sweep, key)[point] for key in self.swept}
        job, batch = replayed(self.model, self.provenance, change, replicate)
        names, values = event_log(job, batch)
        states = values[:, 1:].T / batch.points.sizes[0]
        return joined({"time": values[:, 0], "event": names}, dict(zip(self.model.species, states, strict=True)))

    def _plots(self) -> dict[str, Plot]:
        return (SweepPlots(self) if self.swept else EnsemblePlots(self)).all()

    def _listing(self) -> Rows:
        gone = self.lost or self.extinct  # a folder from before `lost` has only the share at zero
        sums = [key for key in gone if key not in self.model.species]
        shown = [*list(self.extinct)[:8], *sums[:4]]
        header = [f"at {moment(self.model, self.until or 0)}", "deterministic", "mean", "extinct (95%)"]
        rows = []
        for key in shown:
            last = self.summary[self.summary["species"] == key].iloc[-1]
            share = percent(gone[key]["share"]) + _bracket(gone[key]["interval"], percent)
            alive = self.survivors[key]
            among = "" if alive["mean"] is None else figure(alive["mean"]) + _bracket(alive["interval"], figure)
            rows.append(
                [key, figure(last["deterministic"]), figure(last["mean"]), share, among, percent(last["extinct"])]
            )
        if self.lost:
            header[-1] = "lost for good (95%)"
        header += ["mean among survivors (95%)", "at zero"]
        some_return = any(gone[key]["share"] != self.extinct[key]["share"] for key in self.extinct)
        return [row if some_return else row[:-1] for row in (header, *rows)] if rows else []

    def _facts(self) -> Rows:
        gap = self.largest_gap
        facts: Rows = []
        if gap["gap"] is not None:
            where = f"{gap['species']} at {moment(self.model, gap['time'])}"
            facts.append(
                (
                    "largest gap",
                    f"{figure(gap['gap'], 3)} ({between(gap['interval'])}) in {where}; "
                    f"{figure(gap['allowed'], 3)} allowed",
                )
            )
        for basin in self.basins if len(self.basins) > 1 else ():
            fate = "have no known basin" if basin["basin"] == "unsettled" else f"head for {basin['basin']}"
            facts.append(("basin", f"{percent(basin['share'])} ({between(basin['interval'], True)}) {fate}"))
        return facts

    def _save_tables(self, folder: Path) -> None:
        import pyarrow
        import pyarrow.parquet

        super()._save_tables(folder)
        with replacing(folder / _OUTCOMES) as partial:
            tables = (
                pyarrow.Table.from_pandas(f, preserve_index=False, nthreads=1) for f in (self._outcome_frames or list)()
            )
            first = next(tables)
            with pyarrow.parquet.ParquetWriter(partial.absolute(), first.schema) as writer:
                writer.write_table(first)
                for part in tables:
                    writer.write_table(part)


def _bracket(interval: list[float] | None, show: Callable[[float], str]) -> str:
    return "" if interval is None else f" ({show(interval[0])} to {show(interval[1])})"
