import shutil
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure
from studies.simulated import HOSTILE_NAME, as_run, simulated_results, with_failures

from effort.bench.analysis.conditions import conditions_sentence
from effort.bench.competitors.roster import COMPETITORS
from effort.bench.report.figures import method_colour
from effort.bench.report.markdown import results_markdown
from effort.bench.report.page import write_report
from effort.bench.report.studies import findings_of
from effort.pages.exports import markdown_text, to_latex, to_markdown
from effort.pages.formatting import ReportTable

ERROR = "ValueError: </td><script>document.title='hit'</script>"
HOSTILE_TABLE = ReportTable(
    "t", HOSTILE_NAME, pd.DataFrame({"a|b": [HOSTILE_NAME], "n": ["1 ± 2 *"]})
)


@pytest.fixture(scope="module")
def page_file(tmp_path_factory):
    lengths = {"effort": 1, "cqr": 2, r"_mine $\oops$": np.inf}
    results = simulated_results(lengths, datasets=[HOSTILE_NAME, "数据"])
    earlier = [as_run(results, day) for day in range(3)]
    run = as_run(
        with_failures(results, [11, 12], ERROR),
        day=3,
        command=f"effort run --datasets {HOSTILE_NAME}",
        data_hashes={HOSTILE_NAME: "f" * 64},
    )
    return write_report(run, tmp_path_factory.mktemp("report"), earlier=earlier)


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_stands_alone_keeps_names_as_text_and_fits(browser, page_file, tmp_path, width):
    alone = tmp_path / "report.html"
    shutil.copy(page_file, alone)
    page = browser.new_page(viewport={"width": width, "height": 800})
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(alone.as_uri())
    headings = page.locator("h2").all_inner_texts()
    assert headings == ["Verdict", "Tables", "Figures", "Failures", "Trend", "How to repeat it"]
    assert f"cqr on {HOSTILE_NAME} (fails)" in page.inner_text("#verdict")
    assert page.locator("#tables td").first.inner_text() == HOSTILE_NAME
    assert page.locator("#failures td").all_inner_texts()[2:] == ["1 and 2", ERROR]
    assert HOSTILE_NAME in page.inner_text("#repeat")
    assert page.locator("script").count() == 0
    assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 5
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    if width < 400:  # an empty cell would show its label, "failed", under a method that did not
        assert page.locator("td:empty:visible").count() == 0 < page.locator("td:empty").count()
    for table in page.locator("table").all():  # none has to be scrolled sideways
        assert table.evaluate("table => table.scrollWidth") <= width
    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]


def test_names_and_errors_reach_the_page_as_text_and_never_as_markup(page_file):
    texts, tags = [], []
    parser = HTMLParser()
    parser.handle_data = texts.append
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page_file.read_text(encoding="utf-8"))
    assert "script" not in [tag for tag, _ in tags]
    assert all(attributes["src"].startswith("data:") for tag, attributes in tags if tag == "img")
    assert {HOSTILE_NAME, ERROR} <= {text.strip() for text in texts}


def test_tables_and_figures_are_written_beside_the_page(page_file):
    assert {path.name for path in page_file.parent.iterdir()} == {
        *("report.html", "tables.md", "tables.tex", "length.png", "normalized-length.png"),
        *("coverage.png", "trend-length.png", "trend-coverage.png"),
    }


def test_a_run_in_which_everything_failed_has_a_report(tmp_path):
    results = simulated_results({"cqr": 1}, splits=2, flow="leaderboard")
    run = as_run(with_failures(results, [0, 1]), day=1)
    page = write_report(run, tmp_path, earlier=[as_run(results)])
    assert "2 of 2 fits failed." in page.read_text(encoding="utf-8")


def test_markdown_reads_back_as_the_same_text():
    tokens = MarkdownIt().enable("table").parse(to_markdown([HOSTILE_TABLE]))
    inline = [token.children for token in tokens if token.type == "inline"]
    assert {part.type for parts in inline for part in parts} == {"text"}
    texts = ["".join(part.content for part in parts) for parts in inline]
    assert texts == [HOSTILE_NAME, "a|b", "n", HOSTILE_NAME, "1 ± 2 *"]


def test_no_name_becomes_a_link_heading_or_list_in_markdown():
    for text in ("# a", "- a", "see http://localhost/a", "www.example.org", "a@example.org"):
        assert markdown_text(text) != text
        assert MarkdownIt().render(markdown_text(text)) == f"<p>{text}</p>\n"


def test_every_table_and_figure_states_the_conditions(monkeypatch, tmp_path):
    captions = []
    monkeypatch.setattr(
        Figure, "savefig", lambda f, *_, **__: captions.append(f.texts[-1].get_text())
    )
    results = simulated_results({"effort": 1, "cqr": 2}).assign(outliers=0.05)
    run = as_run(results, settings={"datasets": ["mine.csv"]}, command="effort run --config c")
    findings, label = findings_of(run), "5% outliers, the paper's settings"
    write_report(run, tmp_path, findings=findings)
    assert captions == [f"Run with {label}."] * 3
    assert all(label in table.title for table in findings.tables)
    assert label in results_markdown(run)
    assert findings.verdict[0].startswith("5% of the targets were replaced by artificial outliers")
    assert findings.clean_command == "effort run --config c --outliers 0"
    assert not findings_of(replace(run, settings={"datasets": ["yacht"]})).clean_command


def test_the_conditions_are_those_that_the_run_recorded():
    results = simulated_results({"effort": 1})
    assert conditions_sentence(
        as_run(results, presets={"one": "library"}, settings={"time": "day"})
    ) == (
        "No outliers were injected; the built-in methods ran with the library's settings; "
        "rows were split in order of day."
    )
    for method, is_said in [("effort", False), ("mapie-cv-plus", True)]:
        run = as_run(simulated_results({method: 1}), settings={"shares": [0.56, 0.24]})
        assert ("pooled" in conditions_sentence(run)) == is_said
    assert "did not record" in conditions_sentence(as_run(results.assign(flow="mine")))


def test_latex_escapes_every_special_character():
    row = to_latex([HOSTILE_TABLE]).split("\\midrule\n")[1].splitlines()[0]
    assert row.startswith(r"\textless{}img")
    assert row.endswith(
        r"\$a\_b\$ \& 'c' \textbar{} \textbackslash{}d \{e\} 100\% {[}f](g) & 1 $\pm$ 2 {*} \\"
    )


def test_every_built_in_method_has_a_colour_of_its_own():
    assert len({method_colour(name) for name in COMPETITORS}) == len(COMPETITORS)
