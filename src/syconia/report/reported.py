"""What a study gains once it is presented: plots, a terminal summary, a page, and files."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from syconia.ensemble.storage import replacing, write_text
from syconia.model.errors import SyconiaError, unknown
from syconia.model.keys import as_saved
from syconia.model.model import Model
from syconia.model.writing import to_toml
from syconia.report import style
from syconia.report.model_section import add_model
from syconia.report.page import Page, write_csv
from syconia.studies.result import Sampled, Study

RESULT = "result.json"
_PARQUET_ONLY = ("trajectories", "quasi_stationary")  # too long to be of use as text
Rows = list[Sequence[str]]


@dataclass(frozen=True)
class Plot:
    caption: str
    draw: Callable[[list[Any]], None]
    panels: int = 1


@dataclass(kw_only=True, eq=False, repr=False)
class Reported(Study):
    """Subclasses add `_plots`, and may add `_facts` and `_listing`."""

    _question: ClassVar[str]
    provenance: dict[str, Any] = field(default_factory=dict, metadata={"saved": False})
    folder: Path | None = field(default=None, metadata={"saved": False})

    def _plots(self) -> dict[str, Plot]:
        raise NotImplementedError

    def _facts(self) -> Rows:
        """Labelled lines, for the terminal and the page."""
        return []

    def _listing(self) -> Rows:
        """A table with its header first, for the terminal and the page."""
        return []

    @property
    def plots(self) -> list[str]:
        """The names that `plot` accepts."""
        return list(self._plots())

    def plot(self, name: str | None = None, axes: Any = None) -> Any:
        """Draw the named plot (by default the first) and return its Matplotlib figure.

        To draw into a figure of your own, pass `axes`: one for each panel.
        """
        plots = self._plots()
        if not plots or (name is not None and name not in plots):
            raise SyconiaError(unknown("plot", name or "", plots))
        plot = plots[name or next(iter(plots))]
        with style.styled():
            if axes is not None:
                axes = list(axes) if hasattr(axes, "__len__") else [axes]
                if len(axes) != plot.panels:
                    raise SyconiaError(f"this plot has {plot.panels} panel(s), but {len(axes)} axes were given")
                plot.draw(axes)
                return axes[0].figure
            figure, own = style.panels(plot.panels)
            plot.draw(own)
            style.add_legend(figure)
            return figure

    def _sampling(self) -> Rows:
        if not isinstance(self, Sampled) or self.engine is None:
            return []
        kind = "approximate tau-leaping" if self.approximate else "exact"
        steps = "generations" if self.engine == "generations" or self.model.discrete else "events"
        return [
            ("engine", f"{self.engine} ({kind}), seed {self.seed}, {self.events:,} {steps}"),
            ("replicates", ", ".join(f"{count:,} {key.replace('_', ' ')}" for key, count in self.status.items())),
        ]

    def __str__(self) -> str:
        lines = [f"{self.model.name}: {self.verdict}", *textwrap.wrap(self.explanation, 100)]
        for rows in (self._listing(), self._facts() + self._sampling()):
            widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
            lines += [""] * bool(rows) + [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.model.name!r}: {self.verdict}>"

    def report(self, folder: str | Path | None = None) -> Path:
        """Write report.html and its figures, by default into the run's own folder. Return the page's path."""
        if (folder := folder or self.folder) is None:
            raise SyconiaError("this result has no folder; say where the report should go, as in report('results')")
        page = Page(f"{self.model.name}: {self._question}", folder)
        page.verdict(self.verdict, self.explanation)
        approximate = isinstance(self, Sampled) and self.approximate
        for notice in ["These results are approximate: they come from tau-leaping."] * approximate + self.notices:
            page.text(notice, "notice")
        if listing := self._listing():
            page.table(listing[1:], listing[0])
        page.table((label.capitalize(), text) for label, text in self._facts() + self._sampling())
        for name, plot in self._plots().items():
            with page.figure(name, plot.caption, plot.panels) as axes:
                plot.draw(axes)
        add_model(page, self.model)
        page.text("Repeat this run", "heading")
        page.text(self.provenance["repeat"], "code")
        versions = ", ".join(f"{name} {version}" for name, version in self.provenance["versions"].items())
        page.text(f"Made on {self.provenance['created'][:10]} with {versions}.", "footer")
        return page.save()

    def _save(self, folder: Path) -> None:
        """Write the data. The result comes last, since its presence marks the run as complete."""
        (folder / RESULT).unlink(missing_ok=True)
        write_text(folder / "model.toml", to_toml(self.model.to_dict()))
        self._save_tables(folder)
        data = self.to_dict() | {"tables": list(self.tables()), "provenance": self.provenance}
        write_text(folder / RESULT, json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False))

    def _save_tables(self, folder: Path) -> None:
        for name, frame in self.tables().items():
            with replacing(folder / f"{name}.parquet") as partial:
                frame.to_parquet(partial.absolute(), index=False)  # pyarrow takes results:2/... for a URL
            if name not in _PARQUET_ONLY:
                write_csv(frame, folder / f"{name}.csv")

    @classmethod
    def _load(cls, folder: Path) -> Self:
        # The result has its own copy of the provenance, which stays true if an extension is interrupted.
        data = json.loads((folder / RESULT).read_text(encoding="utf-8"))
        known = {item.name for item in fields(cls)}
        for name in known.intersection(data["tables"]):
            data[name] = pd.read_parquet(folder.absolute() / f"{name}.parquet")
        data |= {"model": Model(**as_saved(data["provenance"]["model"])), "folder": folder}
        return cls(**{key: value for key, value in data.items() if key in known})
