"""The examples in the manual and in the docstrings run, and the manual's links lead somewhere."""

import doctest
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
from warm_start import run_warm

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def scripts(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [code for language, path, code in blocks if language == "python" and not path]


@pytest.mark.parametrize("page", [*filter(scripts, PAGES)], ids=lambda page: page.name)
def test_a_pages_python_runs_in_an_empty_folder(page, tmp_path):
    """A block with a title is a file's content; the others run in order, as one script."""
    for _, path, content in BLOCK.findall(page.read_text(encoding="utf-8")):
        if path:
            (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / path).write_text(content, encoding="utf-8")
    result = run_warm("-c", "\n".join(scripts(page)), cwd=tmp_path)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    "source",
    [path for path in sorted((ROOT / "effort").rglob("*.py")) if b">>> " in path.read_bytes()],
    ids=lambda path: path.name,
)
def test_docstring_examples(source):
    name = ".".join(source.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    failed, attempted = doctest.testmod(import_module(name))
    assert attempted
    assert not failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_importing_the_library_loads_neither_prefect_nor_mlflow():
    code = (
        "import sys; from effort import *; print({'prefect', 'mlflow', 'torch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
