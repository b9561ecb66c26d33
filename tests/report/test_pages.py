import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from helpers import COMMAND, metapopulation, model, run
from patches import logistic_patches
from playwright.sync_api import expect

import syconia
from syconia.report.spreadsheets import write_csv

HOSTILE = "<script>alert(1)</script>"


def test_the_report_stands_alone_in_a_browser_and_text_stays_text(browser):
    definition = syconia.load("commensalism").to_dict() | {
        "name": HOSTILE,
        "description": "<img src=x onerror=alert(1)>",
    }
    definition["events"][HOSTILE] = definition["events"].pop("x_birth")
    result = run(syconia.Model(**definition), until=5, replicates=50, out="out")
    alone = Path("alone.html")
    alone.write_bytes(Path("out/report.html").read_bytes())
    browser.goto(alone.resolve().as_uri())
    assert browser.locator("h1").inner_text().startswith(HOSTILE)
    assert browser.locator("h1 + section strong").inner_text().lower() == result.verdict
    assert browser.locator("script").count() == 0
    widths = browser.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")
    assert len(widths) == len(result.plots) >= 5
    assert min(widths) > 300
    assert browser.locator("mfrac").first.bounding_box()["height"] > 25
    assert browser.locator("pre").inner_text() == result.provenance["repeat"]
    assert browser.problems == []
    assert {path.name for path in Path("out/figures").iterdir()} == {
        f"{n}.{kind}" for n in result.plots for kind in ("svg", "pdf")
    }


def test_a_spreadsheet_is_not_given_formulas():
    write_csv(pd.DataFrame({"=event": ["=1+1", "-x", "榕树"], "change": [-1, -2, -3]}), Path("table.csv"))
    assert Path("table.csv").read_text(encoding="utf-8").splitlines() == [
        "\ufeff'=event,change",
        "'=1+1,-1",
        "'-x,-2",
        "榕树,-3",
    ]


SIR = model({"S": 99, "I": 1, "R": 0}, ("0.02*S*I", {"S": -1, "I": 1}), ("I", {"I": -1, "R": 1}))


@pytest.mark.parametrize(
    "study",
    [
        lambda: run(model({"N": 0}, ("N", {"N": 1})), until=1, replicates=1),
        lambda: run(model({"榕树": 9}, ("榕树^2", {"榕树": 1})), until=5, replicates=3),
        lambda: run(SIR, times=[2], replicates=5, keep=0),
        lambda: run(metapopulation(9), until=1, replicates=5),
        lambda: run("nicholson-bailey", replicates=20, engine="agents", until=4, life_table=True),
        lambda: run(SIR, sweep=["S=[50]", "size=1:4:3:log"], until=1, replicates=5),
        lambda: run(SIR, sweep="size=1:4:3:log", until=1, replicates=5),
        *(
            lambda source=source: syconia.equilibria(source)
            for source in (SIR, "fig-wasp", "syconia-trees", "nicholson-bailey")
        ),
        lambda: syconia.bistability("fig-wasp", size=50, until=5, replicates=10, progress=False),
        lambda: syconia.passage("prey-no-refuge", to="N <= 150", until=5, method="splitting", replicates=640, seed=1),
    ],
)
@pytest.mark.filterwarnings("ignore:Glyph", "ignore::syconia.Notice", "error::RuntimeWarning")
def test_every_plot_has_labelled_axes_even_for_odd_results(study):
    result = study()
    assert result.plots
    for name in result.plots:
        figure = result.plot(name)
        assert all(
            axes.get_xlabel() and axes.get_ylabel() for axes in figure.axes if axes.get_label() != "<colorbar>"
        ), name
        figure.draw_without_rendering()
    assert result.verdict in str(result)


def test_stable_branches_are_solid_and_unstable_ones_dashed():
    for line in syconia.bifurcations("prey-no-refuge", vary="Pk=36:60").plot().axes[0].lines:
        heights = line.get_ydata()
        if len(heights) > 1:
            assert line.get_linestyle() == ("--" if 0 < heights.mean() < 175 else "-")


@contextmanager
def live_page(browser, model):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    server = subprocess.Popen(
        [*COMMAND, "explore", str(model), "--port", str(port), "--no-browser"], stderr=subprocess.PIPE, text=True
    )
    try:
        assert any("Serving" in line for line in server.stderr)
        browser.goto(f"http://127.0.0.1:{port}", timeout=90_000)
        yield
        assert browser.problems == []
    finally:
        server.kill()
        server.communicate()


@pytest.mark.slow
def test_the_live_page_steps_and_follows_its_sliders(browser):
    with live_page(browser, "forest"):
        expect(browser.get_by_text("time 0: n = 9, x = 5, y = 30")).to_be_visible(timeout=60_000)
        browser.get_by_role("button", name="Step").click()
        expect(browser.get_by_text("time 0.6:")).to_be_visible(timeout=30_000)
        assert browser.locator("img[src^='blob:'], img[src^='data:image/png']").count() == 2
        slider = browser.locator(".v-input__slider", has_text="starting n").get_by_role("slider")
        slider.focus()
        slider.press("ArrowRight")
        time.sleep(0.5)
        browser.get_by_role("button", name="Reset").click()
        expect(browser.get_by_text("time 0: n = 10, x = 5, y = 30")).to_be_visible(timeout=30_000)


def test_a_legend_names_only_what_is_in_view_and_long_labels_are_wrapped(tmp_path):
    with syconia.Page("Title", tmp_path).figure("three", "Caption.", panels=3) as panels:
        panels[0].plot([0, 1], [0, 1], label="seen")
        panels[0].plot([5, 6], [5, 6], label="unseen")
        panels[0].set(xlim=(0, 1), ylim=(0, 1))
        panels[2].set_xlabel("syconium production by a tree in a good year (per tree)")
    figure = panels[0].figure
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["seen"]
    assert panels[2].xaxis.label.get_window_extent().x1 <= figure.bbox.x1


def test_a_run_in_a_plane_shows_its_nullclines_and_the_basin_boundary():
    figure = syconia.run("fig-wasp-boundary", replicates=50, seed=1, progress=False).plot("phase-plane")
    assert {"nullcline of figs", "nullcline of wasps", "basin boundary"} <= {
        text.get_text() for text in figure.legends[0].get_texts()
    }


@pytest.mark.slow
def test_the_live_page_draws_the_patches(browser, tmp_path):
    path = syconia.export(logistic_patches({"grid": [6, 6]}, until=10), tmp_path / "grid.toml")
    with live_page(browser, path):
        expect(browser.get_by_text("time 0: N = 108")).to_be_visible(timeout=60_000)
        browser.get_by_role("button", name="Step").click()
        expect(browser.get_by_text("time 0.1:")).to_be_visible(timeout=30_000)
        assert browser.locator("img[src^='blob:'], img[src^='data:image/png']").count() == 2
