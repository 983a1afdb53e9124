"""What a newcomer sees at the address that `effort ui` prints, in a real browser."""

import re
import shutil
import signal
from contextlib import chdir, closing

import pytest
from bench.nights import METHODS, night
from bench.workspace import Workspace
from playwright.sync_api import expect

from effort.bench.runs import links, outbox
from effort.bench.system.processes import free_port

LAPTOP = {"width": 1440, "height": 900}
DATASETS = {"abalone": 8.0, "housing": 15.0}
NINE_METHODS = METHODS | {f"a-longer-method-{number}": 3 + number for number in range(5)}
MARKUP = "<img src=x> *a* [b](c) &lt; |"
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def served(tmp_path_factory, empty_store):
    """Three nights in a folder that is then renamed. The last regressed, and is still waiting."""
    top = tmp_path_factory.mktemp("dashboard")
    (top / "home").mkdir()
    shutil.copytree(empty_store, top / "before/mlruns")
    with pytest.MonkeyPatch.context() as environment:
        for name in ("MLFLOW_TRACKING_URI", "MPLCONFIGDIR", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"):
            environment.delenv(name, raising=False)
        with chdir(top / "before"):
            housing = {"housing": DATASETS["housing"]}
            first = night(1, datasets=housing, methods={"cqr": METHODS["cqr"], MARKUP: 3})
            night(2, datasets=housing, outliers=(0, 0.05))
            assert outbox.deliver(pytest.fail)
            grown = {("housing", "cqr"): 1.5}
            night(3, datasets=DATASETS, methods=NINE_METHODS, grown=grown, label="nightly")
        shutil.move(top / "before", top / "after")
        with closing(Workspace(top / "after", HOME=str(top / "home"))) as workspace:
            ui = workspace.start("ui", "--port", free_port(None))
            workspace.address = ui.stdout.readline().split()[-1]
            with chdir(workspace.folder):
                workspace.first_link = links.link_to_run(first)
            yield workspace
            ui.send_signal(signal.SIGINT)
            assert workspace.finish(ui).stderr == "Opening the dashboard.\n"


def cell(page, name, column):
    row = page.locator(".ag-row", has=page.get_by_text(name, exact=True)).get_attribute("row-id")
    return page.locator(f'.ag-row[row-id="{row}"] [col-id="tags.`{column}`"]')


def follow(page, link):
    """Open a link of the grey line in this tab, which saves loading the dashboard again."""
    address = page.get_by_role("link", name=link, exact=True).evaluate("link => link.href")
    page.evaluate("location.hash = '#/settings'")
    expect(page.locator(".ag-row")).to_have_count(0)
    page.goto(address)


def test_the_answer_takes_no_click_and_every_other_page_one(served, browser):
    page = browser.new_page(viewport=LAPTOP)
    page.goto(served.address)
    tops = []
    for method in sorted(NINE_METHODS, key=NINE_METHODS.get):
        expect(cell(page, method, "rank")).to_be_in_viewport()
        tops.append((cell(page, method, "rank").bounding_box()["y"], method))
    assert [method for _, method in sorted(tops)][:4] == ["effort", "ad-effort", "lw-cp", "cqr"]
    for method, column, text in [
        ("effort", "rank", "1"),
        ("effort", "result", "winner on 2"),
        ("ad-effort", "ratio to best built-in method", "1.30"),
        ("cqr", "change", "⚠ REGRESSION on housing: length +50.0%, longer"),
        ("cqr", "coverage", "0.908"),
    ]:
        expect(cell(page, method, column)).to_have_text(text)
        expect(cell(page, method, column)).to_be_in_viewport(ratio=0.99)
    expect(page.get_by_text(re.compile("Missing: .*outlier share 0%"))).to_be_attached()

    follow(page, "By dataset")
    for name, column, text in [
        ("housing · effort", "result", "winner"),
        ("housing · cqr", "result", "longer"),
        ("housing · cqr", "change", "⚠ REGRESSION: length +50.0%, longer"),
        ("housing · cqr", "length", "39.26 ± 0.13"),
        ("abalone · effort", "change", "not compared"),
    ]:
        expect(cell(page, name, column)).to_have_text(text)
        expect(cell(page, name, column)).to_be_in_viewport(ratio=0.99)

    follow(page, "Charts")
    expect(page.get_by_text("Length on housing", exact=True).first).to_be_in_viewport()
    lines = page.locator(".js-plotly-plot").first
    # cqr had three nights and three others two. MLflow draws a lone point twice.
    expect(lines.locator(".scatterlayer .point")).to_have_count(3 + 3 * 2 + 5 * 2)
    for method in NINE_METHODS:  # the legend, of which MLflow alone would show six
        entry = page.get_by_text(f"{method} (Length on housing)", exact=True)
        expect(entry).to_be_in_viewport(ratio=0.9)
    bars = page.locator(".js-plotly-plot", has=page.locator(".bars")).first
    page.get_by_text("Length in this run").evaluate("title => title.scrollIntoView()")
    expect(bars.locator(".bars .point")).to_have_count(len(NINE_METHODS))

    # The link of an alert stays on its own run, whose files are there after the folder's renaming.
    page.evaluate("location.hash = '#/settings'")
    page.goto(served.first_link)
    expect(cell(page, f"housing · {MARKUP}", "rank")).to_have_text("2")
    site, run_id = served.first_link.split("/#")[0], served.first_link.rsplit("-", 1)[1]
    page.goto(f"{served.first_link.partition('?')[0]}/{run_id}")
    table = page.locator(".note-view-preview table")
    expect(table.locator("tbody tr")).to_have_count(2)
    expect(table.locator("td", has_text=MARKUP)).to_have_count(1)
    expect(page.locator(".note-view-preview img")).to_have_count(0)
    report = page.request.get(f"{site}/get-artifact?path=report.html&run_uuid={run_id}")
    assert "The report of day 1" in report.text()
    assert not (served.folder.parent / "before").exists()


def test_nothing_is_written_to_the_home_folder(served):
    assert list((served.folder.parent / "home").iterdir()) == []
    assert list(served.folder.glob(".effort/matplotlib/fontlist*"))
