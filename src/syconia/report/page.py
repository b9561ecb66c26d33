"""A self-contained HTML page, built block by block, with its figures also saved as files."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from syconia.formats.replacing import replacing, write_text
from syconia.portable import file_name
from syconia.report import style
from syconia.report.spreadsheets import write_csv

if TYPE_CHECKING:
    import pandas as pd


class Page:
    """A report of your own, built block by block. Everything given to it is shown as text, never as markup.

    Args:
        title: Its heading.
        folder: Where `save` writes it, with its figures.
        formats: The kinds of file that each figure is saved as.

    Example:
        >>> page = syconia.Page("Voles", "voles")
        >>> page.verdict("declining", "Counts fell in each of three years.")
        >>> page.table([[2021, 40], [2022, 31], [2023, 12]], header=["Year", "Voles"])
        >>> with page.figure("counts", "Voles by year.") as (axes,):
        ...     lines = axes.plot([2021, 2022, 2023], [40, 31, 12])
        >>> page.save().name
        'report.html'
    """

    def __init__(self, title: str, folder: str | Path, formats: Sequence[str] = ("svg", "pdf")) -> None:
        self.title = title
        self.folder = Path(folder)
        self.formats = list(dict.fromkeys(["svg", *formats]))
        self._blocks: list[tuple[str, Any]] = []

    def verdict(self, verdict: str, text: str) -> None:
        """Add a box with the `verdict` in a few words, above its `text`."""
        self._blocks.append(("verdict", {"verdict": verdict, "text": text}))

    def text(self, text: str, kind: str = "text") -> None:
        """Add a paragraph of `text`. `kind` may also be heading, scope, notice, code or footer."""
        self._blocks.append((kind, text))

    def link(self, text: str, target: str) -> None:
        """Add `text` that links to `target`, a path from this page."""
        self._blocks.append(("link", {"text": text, "target": target}))

    def table(self, rows: Iterable[Sequence[Any]], header: Sequence[str] = ()) -> None:
        """Add a table of `rows`, under an optional `header`."""
        self._blocks.append(("table", {"header": header, "rows": list(rows)}))

    @contextmanager
    def figure(
        self, name: str, caption: str, panels: int = 1, columns: int = 3, data: pd.DataFrame | None = None
    ) -> Iterator[list[Any]]:
        """Yield Matplotlib axes to draw on: so many `panels`, in up to so many `columns`.

        The figure is saved under `name` and shown above its `caption`. Labelled artists get one legend below them,
        and `data` a CSV file.
        """
        with style.styled():
            figure, axes = style.panels(panels, columns, _panel_height(panels, columns))
            yield axes
            style.finish(figure)
            figure.get_layout_engine().execute(figure)
            figure.set_layout_engine(None)  # or every save would lay it out again
            stem = self._stem(name)
            files = [f"{stem}.{suffix}" for suffix in self.formats]
            for suffix, file in zip(self.formats, files, strict=True):
                with replacing(self.folder / file) as partial, style.quick_fonts():
                    undated = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}.get(suffix)
                    figure.savefig(partial, format=suffix, metadata=undated)
        if data is not None:
            files.append(f"{stem}.csv")
            write_csv(data, self.folder / files[-1])
        image = base64.b64encode((self.folder / files[0]).read_bytes()).decode()
        width = round(figure.get_figwidth() * 122)
        self._blocks.append(
            ("figure", {"name": name, "caption": caption, "image": image, "files": files, "width": width})
        )

    def _stem(self, name: str) -> str:
        """Where letter case means nothing, as on Windows and macOS, "N" must not be written over "n"."""
        stem = f"figures/{file_name(name)}"
        earlier = [
            self.folder / block["files"][0]
            for kind, block in self._blocks
            if kind == "figure" and block["name"] != name
        ]
        while True:
            path = self.folder / f"{stem}.svg"
            if not (path.exists() and any(map(path.samefile, earlier))):
                return stem
            stem += "_"

    def save(self, filename: str = "report.html") -> Path:
        """Write the page as `filename` in its folder, and return its path."""
        import jinja2

        source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
        template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
        write_text(self.folder / filename, template.render(title=self.title, blocks=self._blocks))
        return self.folder / filename


def _panel_height(panels: int, columns: int) -> float:
    if panels <= 3:
        return 2.7
    return 2.3 if columns < 4 else 1.8
