"""One report per paper, and an index.

A paper's package has `TITLE`, `Workings(load)`, `claim` (its checks), `figures(workings)` and
`experiments(workings, lab)`, which returns its `Finding`s.
"""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

import syconia

from .lab import Exhibit, Finding, Lab

PAPERS = ("duan", "shang", "zhao", "sun", "ma")
_QUESTION = "Do the claims hold, and do they survive with individuals?"
_KEY = (
    "Each verdict follows from a computation on the shipped model. "
    "A misprint fails as printed but holds after the small "
    "repair that its context calls for. A conditional claim holds in some of the cases tried. "
    "The papers were read from "
    "OCR text without figures, so a misprint or a lost bracket may be the scan's rather than the authors'."
)


@dataclass(frozen=True, repr=False)
class Reproduction:
    claims: pd.DataFrame
    findings: dict[str, str]
    seed: int
    folder: Path | None

    def __repr__(self) -> str:
        return "<Reproduction\n" + "\n".join(f" {paper}, {self.tally(paper)}" for paper in self.findings) + ">"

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
    new_bar: Callable[..., Any] = tqdm,
) -> Reproduction:
    """`new_bar` makes the progress bar, from tqdm's arguments."""
    precise = record["settings"]["precise"]
    rows: list[dict[str, str]] = []
    findings: dict[str, list[Finding]] = {}
    with new_bar(desc="papers", total=3 * len(papers), disable=not progress) as bar:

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
            findings[paper] = module.experiments(workings, lab)
            doing(f"{paper}: figures", 1)
            if folder and report:
                page = syconia.Page(
                    f"{module.TITLE}. {_QUESTION}", folder / paper, ("svg", "pdf") if precise else ("svg",)
                )
                _add_verdicts(page, claims, findings[paper], lab)
                _add_figures(page, "The paper's figures, redrawn", module.figures(workings), precise)
                _add_figures(page, "With individuals", lab.exhibits, precise)
                _close(page, record)
            bar.update()
    sentences = {paper: " ".join(found) for paper, found in findings.items()}
    result = Reproduction(pd.DataFrame(rows), sentences, settings["seed"], folder)
    if folder:
        result.claims.to_csv(folder.absolute() / "claims.csv", index=False, encoding="utf-8-sig")
        if report:
            _write_index(result, folder, record)
    return result


def _holding(verdicts: Sequence[str]) -> str:
    return f"{list(verdicts).count('holds')} of {len(verdicts)} claims hold as printed"


def _the_rest(verdicts: Sequence[str]) -> str:
    tally = Counter(verdicts)
    kinds = {"misprint": "misprinted", "conditional": "true only under conditions", "wrong": "wrong"}
    parts = [f"{tally[key]} {'is' if tally[key] == 1 else 'are'} {text}" for key, text in kinds.items() if tally[key]]
    if not parts:
        return "No fault was found."
    return "Of the others, " + " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]])) + "."


def _add_verdicts(page: syconia.Page, claims: list[dict[str, str]], findings: list[Finding], lab: Lab) -> None:
    verdicts = [row["verdict"] for row in claims]
    page.verdict(_holding(verdicts), _the_rest(verdicts))
    page.text(lab.scope(), "scope")
    page.table((finding.cells for finding in findings), Finding.HEADER)
    page.text("The claims", "heading")
    page.text(_KEY)
    columns = ("id", "verdict", "claim", "published", "computed")
    page.table(([row[key] for key in columns] for row in claims), ["", "Verdict", "Claim", "Published", "Computed"])


def _add_figures(page: syconia.Page, heading: str, exhibits: Iterable[Exhibit], with_data: bool) -> None:
    page.text(heading, "heading")
    for exhibit in exhibits:
        with page.figure(
            exhibit.name, exhibit.caption, exhibit.panels, exhibit.columns, exhibit.data if with_data else None
        ) as axes:
            exhibit.draw(axes)


def _write_index(result: Reproduction, folder: Path, record: Mapping[str, Any]) -> None:
    page = syconia.Page(f"Published population models. {_QUESTION}", folder)
    verdicts = list(result.claims["verdict"])
    page.verdict(_holding(verdicts), _the_rest(verdicts))
    page.text("Each paper's own page gives the sizes, horizons and replicates of its tests with individuals.", "scope")
    for paper in result.findings:
        page.text(import_module(f"{__package__}.{paper}").TITLE, "heading")
        page.link(result.tally(paper), f"{paper}/report.html")
        wrong = result.claims.query("paper == @paper and verdict == 'wrong'")
        if len(wrong):
            page.table(wrong[["claim", "computed"]].to_numpy().tolist(), ["Does not hold", "Computed"])
    page.text(_KEY, "footer")
    _close(page, record, "index.html")


def _close(page: syconia.Page, record: Mapping[str, Any], filename: str = "report.html") -> None:
    page.text("Repeat this run", "heading")
    page.text(record["repeat"], "code")
    page.text(", ".join(f"{name} {version}" for name, version in record["versions"].items()), "footer")
    page.save(filename)
