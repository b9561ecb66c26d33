"""One look for every figure: print-sized, with colours that colour-blind readers can tell apart."""

from __future__ import annotations

import io
import math
import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

# Okabe and Ito's palette.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9")
INK, GREY = "#111111", "#8A8A8A"
MARKERS = "os^Dvp"
_FALLBACK_FONTS = (
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "Microsoft YaHei",
    "PingFang SC",
    "WenQuanYi Zen Hei",
    "SimHei",
)
_drawing = threading.RLock()  # Matplotlib's settings are global


@cache
def _settings() -> Any:
    from cycler import cycler
    from matplotlib import font_manager

    installed = {font.name for font in font_manager.fontManager.ttflist}
    return {
        "font.family": ["DejaVu Sans", *(font for font in _FALLBACK_FONTS if font in installed), "sans-serif"],
        "font.size": 9,
        "axes.titlesize": 9,
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "hatch.color": GREY,
        "hatch.linewidth": 0.6,
        "legend.frameon": False,
        "legend.fontsize": 8,
        "lines.linewidth": 1.4,
        "lines.markersize": 4.5,
        "savefig.dpi": 200,
        "svg.fonttype": "none",  # text stays text, in any script that the reader has a font for
        "svg.hashsalt": "syconia",
        "pdf.fonttype": 42,
    }


@contextmanager
def styled() -> Iterator[None]:
    import matplotlib

    with _drawing, matplotlib.rc_context(_settings()), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


@contextmanager
def quick_fonts() -> Iterator[None]:
    """A PDF places each glyph itself, so its fonts need no layout tables, which are slow to subset."""
    from fontTools.subset import Options

    dropped = getattr(Options, "_drop_tables_default", [])  # Matplotlib gives no way to pass options
    usual = list(dropped)
    dropped += ["GDEF", "GPOS", "GSUB", "MATH", "kern"]
    try:
        yield
    finally:
        dropped[:] = usual


@cache
def _figure_class() -> Any:
    from matplotlib.figure import Figure

    def as_png(figure: Any) -> bytes:
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=110)
        return image.getvalue()

    return type("Figure", (Figure,), {"_repr_png_": as_png})  # so that a notebook shows it without pyplot


def panels(count: int, columns: int = 3, height: float = 2.7) -> tuple[Any, list[Any]]:
    """A figure as wide as a page (or, for one panel, a wide column), and its axes in reading order."""
    columns = 2 if count == 4 and columns == 3 else min(count, columns)
    rows = math.ceil(count / columns)
    size = (5.2, 1.25 * height + 0.3) if count == 1 else (7.2, rows * height + 0.4)
    figure = _figure_class()(figsize=size, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def finish(figure: Any) -> None:
    """Fit the axes' labels to their panels, and add one legend below them all, where it cannot hide any data."""
    for axes in figure.axes:
        _wrap_labels(figure, axes)
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= {label: handle for handle, label in zip(handles, labels, strict=True) if _in_view(axes, handle)}
    if not entries or figure.legends:
        return
    room = figure.get_figwidth() * 15  # characters
    widths = sorted(len(label) + 8 for label in entries)
    across = len(entries) if sum(widths) <= room else max(1, room // np.mean(widths[-2:]))
    rows = math.ceil(len(entries) / across)
    figure.set_figheight(figure.get_figheight() + 0.18 * (rows - 1))
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=math.ceil(len(entries) / rows))


def _wrap_labels(figure: Any, axes: Any) -> None:
    place = axes.get_subplotspec()
    rows, columns = place.get_topmost_subplotspec().get_geometry()[:2] if place else (1, 1)
    inches = {axes.xaxis: figure.get_figwidth() / columns - 0.65, axes.yaxis: figure.get_figheight() / rows - 0.9}
    for axis, length in inches.items():
        lines = axis.get_label_text().split("\n")
        axis.label.set_text("\n".join(textwrap.fill(line, max(12, int(15 * length))) for line in lines))


def _in_view(axes: Any, handle: Any) -> bool:
    """False for a line that lies wholly outside its panel. One without data only stands for something else."""
    if not hasattr(handle, "get_xydata") or handle.get_transform() != axes.transData or axes.name != "rectilinear":
        return True
    points = handle.get_xydata()
    low, high = np.sort([axes.get_xlim(), axes.get_ylim()]).T
    return not len(points) or bool(((points >= low) & (points <= high)).all(axis=1).any())


def literal(text: str) -> str:
    """A user's words, safe from being read as mathematics or hidden from a legend."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def spread_out(axes: Any, which: str, values: Any) -> None:
    """Use a square-root scale on one axis if the values that matter differ greatly."""
    from matplotlib.ticker import FixedLocator, FuncFormatter

    positive = [value for value in values if 0 < value < math.inf]
    if positive and max(positive) > 15 * min(positive):
        getattr(axes, f"set_{which}scale")("function", functions=(_signed_root, _signed_square))
        top = getattr(axes, f"get_{which}lim")()[1]
        axis = getattr(axes, f"{which}axis")
        ticks = [0.0]
        for tick in (step * 10.0**power for power in range(-12, 16) for step in (1, 2, 5)):
            if tick <= top and tick**0.5 - ticks[-1] ** 0.5 > 0.11 * top**0.5:
                ticks.append(tick)
        axis.set_major_locator(FixedLocator(ticks))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        label = axis.get_label_text()
        axis.set_label_text(
            f"{label[:-1]}; square-root scale)" if label.endswith(")") else f"{label} (square-root scale)"
        )


def _signed_root(x: Any) -> Any:
    return np.sign(x) * np.abs(x) ** 0.5


def _signed_square(x: Any) -> Any:
    return np.sign(x) * np.square(x)
