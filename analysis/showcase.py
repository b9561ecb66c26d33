"""One report per paper, and an index.

A paper's module has `TITLE`, `Workings(load)`, `claim` (its checks), `figures(workings)` and
`experiments(workings, lab)`, which returns its closing sentences.
"""

from __future__ import annotations

import sys
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

import syconia

from .lab import Exhibit, Lab

PAPERS = ("duan", "shang", "zhao", "sun", "ma")
_KEY = (
    "Each verdict follows from a computation on the shipped model. "
    "A misprint fails as printed but holds after the small "
    "repair that its context calls for. A conditional claim holds in some of the cases tried. "
    "The papers were read from "
    "OCR text without figures, so a misprint or a lost bracket may be the scan's rather than the authors'."
)


@dataclass(frozen=True)
class Reproduction:
    claims: pd.DataFrame
    findings: dict[str, str]
    seed: int
    folder: Path | None

    def tally(self, paper: str) -> str:
        verdicts = self.claims["verdict"][self.claims["paper"] == paper]
        return f"{len(verdicts)} claims: " + ", ".join(
            f"{n} {verdict}" for verdict, n in verdicts.value_counts().items()
        )

    def to_dict(self) -> dict[str, Any]:
        folder = self.folder and str(self.folder)
        return {
            "claims": self.claims.to_dict("records"),
            "findings": self.findings,
            "seed": self.seed,
            "folder": folder,
        }

    def __str__(self) -> str:
        parts = [f"{paper}, {self.tally(paper)}\n{textwrap.fill(text, 100)}" for paper, text in self.findings.items()]
        index = self.folder and self.folder / "index.html"
        return "\n\n".join([*parts, *([f"report: {index}"] if index and index.exists() else [])])


def reproduce(
    papers: list[str],
    folder: Path | None,
    record: Mapping[str, Any],
    settings: Mapping[str, Any],
    report: bool,
    progress: bool,
) -> Reproduction:
    precise, rows, findings = record["settings"]["precise"], list[dict[str, str]](), dict[str, str]()
    bar_format, pace = "{percentage:3.0f}%|{bar:24}| [{elapsed}] {desc}", 0.1 if sys.stderr.isatty() else 5
    with tqdm(
        total=3 * len(papers), disable=not progress, leave=False, bar_format=bar_format, mininterval=pace, miniters=0
    ) as bar:

        def doing(label: str, steps: int = 0) -> None:
            bar.set_description_str(label, refresh=False)
            bar.update(steps)

        for paper in papers:
            module = import_module(f"{__package__}.{paper}")
            doing(f"{paper}: claims")
            workings = module.Workings(syconia.load)
            claims = module.claim.check(workings)
            rows += [{"paper": paper, **row} for row in claims]
            doing(f"{paper}: stochastic tests", 1)
            lab = Lab(settings, folder, 10 if precise else 1, doing)
            findings[paper] = " ".join(module.experiments(workings, lab))
            doing(f"{paper}: figures", 1)
            result = Reproduction(pd.DataFrame(rows), findings, settings["seed"], folder)
            if folder and report:
                page = syconia.Page(module.TITLE, folder / paper, ("svg", "pdf") if precise else ("svg",))
                page.verdict(result.tally(paper), findings[paper])
                page.text("The claims", "heading")
                page.text(_KEY)
                columns = ("id", "claim", "published", "computed", "verdict")
                page.table(
                    ([row[key] for key in columns] for row in claims), ["", "Claim", "Published", "Computed", "Verdict"]
                )
                _add_figures(page, "The paper's figures, redrawn", module.figures(workings), precise)
                _add_figures(page, "With individuals", lab.exhibits, precise)
                page.text("How large must a population be?", "heading")
                page.text(findings[paper])
                _close(page, record)
            bar.update()
    if folder:
        result.claims.to_csv(folder.absolute() / "claims.csv", index=False, encoding="utf-8-sig")
        if report:
            _write_index(result, folder, record)
    return result


def _add_figures(page: syconia.Page, heading: str, exhibits: Iterable[Exhibit], with_data: bool) -> None:
    page.text(heading, "heading")
    for exhibit in exhibits:
        with page.figure(
            exhibit.name, exhibit.caption, exhibit.panels, exhibit.columns, exhibit.data if with_data else None
        ) as axes:
            exhibit.draw(axes)


def _write_index(result: Reproduction, folder: Path, record: Mapping[str, Any]) -> None:
    page = syconia.Page("Published population models, checked and made of individuals", folder)
    page.text(_KEY)
    for paper, text in result.findings.items():
        page.text(import_module(f"{__package__}.{paper}").TITLE, "heading")
        page.link(result.tally(paper), f"{paper}/report.html")
        page.text(text)
        if len(wrong := result.claims.query("paper == @paper and verdict == 'wrong'")):
            page.table(wrong[["claim", "computed"]].to_numpy().tolist(), ["Does not hold", "Computed"])
    _close(page, record, "index.html")


def _close(page: syconia.Page, record: Mapping[str, Any], filename: str = "report.html") -> None:
    page.text("Repeat this run", "heading")
    page.text(record["repeat"], "code")
    page.text(", ".join(f"{name} {version}" for name, version in record["versions"].items()), "footer")
    page.save(filename)
