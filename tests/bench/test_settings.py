"""Flags and config files, and the refusal of bad ones before any work."""

import subprocess
import sys

import pytest

from effort.bench.defaults import Defaults
from effort.bench.orchestration.flows import prepare_output_folder
from effort.bench.settings import Settings, config_text, parse_settings, read_config
from effort.cli.benchmark_flags import benchmark_settings
from effort.cli.main import COMMANDS, build_parser
from effort.errors import InputError

REAL = Defaults(flow="real", datasets=("yacht",), methods=("cqr",), outliers=(0.05,))
DRAWN = Defaults(
    flow="drawn",
    datasets=("linear/normal", "linear/pareto", "square/normal"),
    drawn=True,
    options={"rows": 100, "delta": 0.1, "sizes": (10, 20)},
)
CONFIG = """version = 1
datasets = ["concrete", "yacht"]
splits = 4
alphas = [0.1, 0.2]
outliers = [0, 0.05]
[reading]
target = "a \\"b\\""
[custom."my ridge"]
method = "split-cp"
base = "sklearn.linear_model.Ridge"
parameters = { alpha = 2.0 }
"""


def settings_from(*flags):
    return benchmark_settings(build_parser().parse_args(["run", *flags]))


def test_help_imports_nothing_heavy():
    code = "import sys, effort.cli.main as m; m.build_parser().format_help(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pandas", "sklearn", "torch", "prefect", "mlflow"} & set(loaded)


SPEAK_BEFORE_IMPORTS = """
import contextlib, io, sys, time
from effort.cli.main import main

class Heavy(BaseException):
    def find_spec(name, *_):
        is_quick = sys.argv[1] == "methods" and name in ("numpy", "pandas")
        if name in ("numpy", "pandas", "scipy", "prefect", "mlflow") and not is_quick:
            for _ in range(300):  # the import stalls, for 30 s or until the command speaks
                time.sleep(0 if error.getvalue() else 0.1)
            raise Heavy

sys.meta_path.insert(0, Heavy)
for command in sys.argv[1:]:
    sys.argv = ["effort", *command.split()]
    out, error = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(error):
        with contextlib.suppress(Heavy):
            main()
    print(command.split()[0], bool(out.getvalue()), bool(error.getvalue()))
"""


def test_every_command_speaks_before_its_slow_imports_and_not_on_stdout(folder):
    folder.write("t.csv", "x,y\n1,2\n")
    commands = ["run", "ui", "runs", "compare", "report", "schedule --cron x", "methods"]
    commands += [
        "datasets add t.csv --name t",
        "inspect t.csv",
        "fit t.csv --target y --out m",
        "predict m t.csv",
    ]
    commands += ["check m t.csv", "update m t.csv --out n"]
    command = [sys.executable, "-c", SPEAK_BEFORE_IMPORTS, *commands]
    spoke = subprocess.check_output(command, text=True).splitlines()
    quick = {"methods": "True False"}  # it is done as soon as pandas is loaded
    assert spoke == [f"{name} {quick.get(name, 'False True')}" for name in COMMANDS]


def test_flags_override_the_config(folder):
    folder.write("b.toml", CONFIG)
    settings = settings_from("--config", "b.toml", "--splits", "2", "--missing", "-200")
    assert (settings.splits, settings.datasets) == (2, ("concrete", "yacht"))
    assert (settings.alphas, settings.outliers) == ((0.1, 0.2), (0, 0.05))
    assert settings.reading == {"target": 'a "b"', "missing": ["-200"]}


def test_the_logged_config_gives_the_same_settings_on_other_workers(folder):
    folder.write("b.toml", CONFIG)
    folder.write("again.toml", config_text(settings_from("--config", "b.toml", "--workers", "7")))
    assert settings_from("--config", "again.toml") == settings_from("--config", "b.toml")


def test_a_label_is_one_line_and_belongs_to_its_run_alone():
    settings = settings_from("--label", " new\nsolver ")
    assert settings.label == "new solver"
    assert "solver" not in config_text(settings)
    with pytest.raises(InputError, match="label: Give at most 200"):
        settings_from("--label", "x" * 201)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "plain").write_text(CONFIG)
    (tmp_path / "windows").write_text(CONFIG, encoding=encoding, newline="\r\n")
    assert read_config(tmp_path / "windows") == read_config(tmp_path / "plain")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("splits = 3", "has no version"),
        ("version = 2", "has version 2.*reads version 1"),
        ("version = 1\nsplits = ", "not valid TOML.*line 2|end of document"),
        ("version = 1\nspilts = 3", "Did you mean splits"),
        ("version = 1\nalpha = 0.1", "Did you mean alphas"),
        ("version = 1\nsplits = true", "splits: It should be a valid integer"),
        ("version = 1\nalphas = []", "alphas: Give at least one"),
        ("version = 1\nalphas = [0.1, 90]", "between 0 and 1"),
        ("version = 1\noutliers = 5", "0.05 for 5%"),
        ("version = 1\n[reading]\ntraget = 'y'", "Did you mean target"),
        ("version = 1\n[custom.a]\nbsae = 'x'", "custom.a: .*Did you mean base"),
        ("version = 1\n[custom.a]\nbase = 'x.Y'", "base and method go together"),
        ("version = 1\n[custom.a]\nfile = 'a.py'\nfactory = 'x.Y'", "exactly one"),
    ],
)
def test_a_bad_config_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "b.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_config(tmp_path / "b.toml")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--alpha", "90"], "between 0 and 1"),
        (["--outliers", "0,05"], "with a point"),
        (["synthetc"], "Did you mean synthetic"),
        (["--methods", "efort"], "Did you mean effort? Choose from effort, ad-effort"),
    ],
)
def test_the_command_refuses_before_any_work(folder, flags, message):
    assert message in folder.effort("run", *flags, code=2).stderr
    assert {path.name for path in folder.folder.iterdir()} <= {".prefect"}


@pytest.mark.parametrize(
    ("defaults", "values", "message"),
    [
        (REAL, {"datasets": "concret"}, "Did you mean concrete"),
        (REAL, {"datasets": ["yacht", "yacht.csv"]}, "both be named 'yacht'"),
        (REAL, {"reading": {"target": "y"}}, "--target applies to a file"),
        (REAL, {"options": {"rows": 5}}, "'rows'. There is no real option to choose, so leave"),
        (DRAWN, {"datasets": "line"}, "Choose from linear/normal"),
        (DRAWN, {"outliers": 0.05}, "no --outliers"),
        (DRAWN, {"options": {"row": 5}}, "Did you mean rows"),
        (DRAWN, {"options": {"rows": "many"}}, "takes values like 100"),
    ],
)
def test_a_flow_refuses_what_it_cannot_run(folder, defaults, values, message):
    folder.write("yacht.csv", "x,y\n1,2\n")
    with pytest.raises(InputError, match=message):
        defaults.fill(parse_settings(values))


def test_out_never_replaces_a_file_of_the_users(folder):
    folder.write("config.toml", CONFIG)
    with pytest.raises(InputError, match=r"would replace config\.toml"):
        prepare_output_folder(".")


def test_a_flow_fills_only_what_is_not_given():
    filled = REAL.fill(Settings(outliers=(0.0,)))
    assert (filled.datasets, filled.splits, filled.outliers) == (("yacht",), 10, (0.0,))
    assert REAL.fill(filled) == filled

    drawn = DRAWN.fill(settings_from("--datasets", "linear", "--option", "sizes=5,6"))
    assert drawn.datasets == ("linear/normal", "linear/pareto")
    assert drawn.options == {"rows": 100, "delta": 0.1, "sizes": [5, 6]}
