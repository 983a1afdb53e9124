import shutil
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure
from studies.simulated import HOSTILE_NAME, as_run, simulated_results, with_failures

from effort.bench.analysis.conditions import conditions_sentence
from effort.bench.analysis.summary import summarize
from effort.bench.competitors.roster import COMPETITORS
from effort.bench.report.excess_volume import sweep_figure
from effort.bench.report.figures import method_colour
from effort.bench.report.markdown import results_markdown
from effort.bench.report.page import write_report
from effort.bench.report.studies import findings_of
from effort.bench.report.summary_tables import paper_table, ranking_table
from effort.bench.system.folders import RESULTS
from effort.cli.printing import print_table
from effort.pages.exports import markdown_text, to_markdown
from effort.pages.formatting import ReportTable
from effort.pages.latex import to_latex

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


def test_the_page_stands_alone_keeps_names_as_text_and_fits(browser, page_file, tmp_path):
    alone = tmp_path / "report.html"
    shutil.copy(page_file, alone)
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(alone.as_uri())
    headings = page.locator("h2").all_inner_texts()
    assert headings == [
        *("Ranking", "Against earlier runs", "Figures", "Tables"),
        *("Failures", "Trend", "How to repeat it"),
    ]
    assert page.locator("#ranking tbody tr").first.bounding_box()["y"] < 800
    assert f"cqr on {HOSTILE_NAME} (fails)" in page.inner_text("#verdict")
    assert page.locator("#ranking td").first.inner_text() == HOSTILE_NAME
    assert page.locator("#failures td").all_inner_texts()[2:] == ["1 and 2", ERROR]
    assert HOSTILE_NAME in page.inner_text("#repeat")
    assert page.locator("script").count() == 0
    assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 6
    for width in (1280, 360):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        widths = page.locator("table").evaluate_all("tables => tables.map(t => t.scrollWidth)")
        assert max(widths) <= width  # none has to be scrolled sideways
    # An empty cell would show its label, "failed", under a method that did not.
    assert page.locator("td:empty:visible").count() == 0 < page.locator("td:empty").count()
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
    figures = "ratios length normalized-length coverage trend-length trend-coverage"
    assert {path.name for path in page_file.parent.iterdir()} == {
        *("report.html", "tables.md", "tables.tex"),
        *(f"{name}.{ending}" for name in figures.split() for ending in ("png", "pdf", "svg")),
    }
    assert b"/Type3" not in page_file.with_name("length.pdf").read_bytes()
    drawing = ElementTree.parse(page_file.with_name("length.svg"))
    assert r"_mine $\oops$" in drawing.getroot().itertext()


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


@pytest.fixture
def saved_texts(monkeypatch):
    """The format and the texts of each figure that is saved, which is spared the rendering."""
    saved = []

    def save(figure, file, format, **_):
        titles = [axis.get_title() for axis in figure.axes]
        saved.append((format, " ".join([*titles, *(text.get_text() for text in figure.texts)])))
        file.write(str(len(saved)).encode())

    monkeypatch.setattr(Figure, "savefig", save)
    monkeypatch.setattr(Figure, "get_layout_engine", lambda figure: None)
    return saved


def test_a_repeated_run_copies_its_figures_and_a_changed_one_does_not(
    saved_texts, monkeypatch, tmp_path
):
    monkeypatch.chdir(tmp_path)
    results = simulated_results({"effort": 1})
    first = as_run(results)
    original = write_report(first, RESULTS / first.id).with_name("length.pdf").read_bytes()

    def is_copied(results, **options):
        page = write_report(as_run(results, day=1), tmp_path, earlier=[first], **options)
        return page.with_name("length.pdf").read_bytes() == original

    assert is_copied(results.assign(reused=True))
    assert len(saved_texts) == 9  # those of the first run
    assert not is_copied(results, redraw=True)
    assert not is_copied(results.assign(length=results["length"] + 1e-9))


def test_every_table_and_png_states_the_conditions_and_no_vector_figure_has_a_caption(
    saved_texts, tmp_path
):
    results = simulated_results({"effort": 1, "cqr": 2}).assign(outliers=0.05)
    run = as_run(results, settings={"datasets": ["mine.csv"]}, command="effort run --config c")
    findings, label = findings_of(run), "5% outliers, the paper's settings"
    write_report(run, tmp_path, findings=findings)
    assert len(saved_texts) == 9
    for ending, text in saved_texts:
        assert text.startswith("one, 5% outliers")
        assert (f"Run with {label}." in text) == (ending == "png")
    assert all(label in table.title for table in findings.tables)
    assert label in results_markdown(run)
    assert findings.verdict[0].startswith("5% of the targets were replaced by artificial outliers")
    assert list(findings.next_steps.values()) == ["effort run --config c --outliers 0"]
    assert not findings_of(replace(run, settings={"datasets": ["yacht"]})).next_steps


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


def test_latex_stops_at_no_letter_and_keeps_hyphens_apart():
    text = to_latex([ReportTable("t", "", pd.DataFrame({"a": ["é--数\x07"]}))])
    assert r"é-{}-{\ifdefined\Umathchar 数\else(U+6570)\fi}U+0007 \\" in text


def test_the_table_for_a_paper_has_datasets_as_rows_and_the_best_in_bold():
    lengths = {f"m{number}": 30 - number for number in range(25)}
    results = simulated_results(lengths | {"m0": 1}, datasets="xy", noise=0, coverages={"m0": 0.5})
    text = to_latex([paper_table(summarize(results))])
    assert text.count(r"\begin{table}") == text.count(r"\label{tab:lengths}") == 1
    assert text.count(r"\toprule") == 3  # blocks of methods, which fit a page's width
    assert "\ndataset & m24 & m23 & " in text
    assert text.count(r"\textbf") == 2
    assert all(rf"{name} & \textbf{{6.000 {{*}}}} & 7.000 & " in text for name in "xy")
    assert r"& 1.000 ! \\" in text


def test_a_ranking_of_every_method_has_one_line_for_each_at_80_columns(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "80")
    lengths = {name: 9_000 + 500 * place for place, name in enumerate(COMPETITORS)}
    print_table("", ranking_table(summarize(simulated_results(lengths))).rows)
    _, rows = capsys.readouterr().out.split("─\none\n")
    assert len(rows.splitlines()) == len(lengths)


@pytest.mark.parametrize("excess", [(0.31, 0.33), (0.2, 0.9), (0.5, 8), (0.001, 100)])
def test_a_logarithmic_axis_has_a_scale_however_narrow_its_range(excess):
    fits = pd.DataFrame({"n_learn": [60, 250], "expected_excess": excess}).assign(
        finite_class_excess=excess, sweep="learning", delta=0.05, series="a", method="effort"
    )
    (panel,) = sweep_figure(fits).axes
    for axis in panel.xaxis, panel.yaxis:
        low, high = axis.get_view_interval()
        assert 2 <= sum(low <= tick <= high for tick in axis.get_majorticklocs()) <= 10


def test_every_built_in_method_has_a_colour_of_its_own():
    assert len({method_colour(name) for name in COMPETITORS}) == len(COMPETITORS)
