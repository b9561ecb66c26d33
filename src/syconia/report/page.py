"""A self-contained HTML page, built block by block, with its figures also saved as files."""

from __future__ import annotations

import base64
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from syconia.ensemble.storage import replacing, write_text
from syconia.report import style


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and re.match(r"\s*[-+=@]|[\t\r]", value) else value

    safe = frame.rename(columns=inert)
    for key in safe:
        if not pd.api.types.is_numeric_dtype(safe[key]):
            changes = {value: inert(value) for value in safe[key].dropna().unique() if inert(value) is not value}
            safe[key] = safe[key].replace(changes) if changes else safe[key]
    text = [
        *map(str, safe.columns),
        *(str(v) for key in safe.select_dtypes(exclude="number") for v in safe[key].unique()),
    ]
    with replacing(path) as partial:  # Excel reads UTF-8 only after a byte-order mark
        safe.to_csv(partial.absolute(), index=False, encoding="utf-8" if all(map(str.isascii, text)) else "utf-8-sig")


class Page:
    """Everything given to it is shown as text, never as markup. Call `save` once the blocks are in."""

    def __init__(self, title: str, folder: str | Path, formats: Sequence[str] = ("svg", "pdf")) -> None:
        self.title, self.folder, self.formats = title, Path(folder), list(dict.fromkeys(["svg", *formats]))
        self._blocks: list[tuple[str, Any]] = []

    def verdict(self, verdict: str, text: str) -> None:
        self._blocks.append(("verdict", {"verdict": verdict, "text": text}))

    def text(self, text: str, kind: str = "text") -> None:
        """`kind` may also be heading, notice, code or footer."""
        self._blocks.append((kind, text))

    def link(self, text: str, target: str) -> None:
        self._blocks.append(("link", {"text": text, "target": target}))

    def table(self, rows: Iterable[Sequence[Any]], header: Sequence[str] = ()) -> None:
        self._blocks.append(("table", {"header": header, "rows": list(rows)}))

    @contextmanager
    def figure(
        self, name: str, caption: str, panels: int = 1, columns: int = 3, data: pd.DataFrame | None = None
    ) -> Iterator[list[Any]]:
        """Yield Matplotlib axes to draw on. Labelled artists get one legend below them, and `data` a CSV file."""
        with style.styled():
            figure, axes = style.panels(panels, columns, 2.7 if panels <= 3 else 2.3 if columns < 4 else 1.8)
            yield axes
            style.add_legend(figure)
            figure.get_layout_engine().execute(figure)
            figure.set_layout_engine(None)  # or every save would lay it out again
            files = [f"figures/{name}.{suffix}" for suffix in self.formats]
            for suffix, file in zip(self.formats, files, strict=True):
                with replacing(self.folder / file) as partial:
                    undated = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}.get(suffix)
                    figure.savefig(partial, format=suffix, metadata=undated)
        if data is not None:
            files.append(f"figures/{name}.csv")
            write_csv(data, self.folder / files[-1])
        image = base64.b64encode((self.folder / files[0]).read_bytes()).decode()
        width = round(figure.get_figwidth() * 122)
        self._blocks.append(
            ("figure", {"name": name, "caption": caption, "image": image, "files": files, "width": width})
        )

    def save(self, filename: str = "report.html") -> Path:
        import jinja2

        source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
        template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
        write_text(self.folder / filename, template.render(title=self.title, blocks=self._blocks))
        return self.folder / filename
