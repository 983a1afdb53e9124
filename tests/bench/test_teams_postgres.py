"""The team server of docs/how-to/teams.md, from the page's own commands, on a real Postgres."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import tomllib
from contextlib import ExitStack, chdir, closing
from pathlib import Path

import httpx
import pytest
from bench.nights import night
from bench.workspace import Workspace, is_listening, wait_for
from playwright.sync_api import expect

from effort.bench.system.processes import free_port

pytestmark = pytest.mark.postgres
ROOT = Path(__file__).parents[2]


def recipe():
    """The page's blocks: install, say where things are, create the database, start the server."""
    page = (ROOT / "docs/how-to/teams.md").read_text(encoding="utf-8")
    section = page.partition("## An MLflow server with Postgres")[2]
    return re.findall(r"```console\n(.*?)```", section, re.DOTALL)[:4]


@pytest.fixture
def postgres_port():
    """A Postgres on loopback, which asks everyone but its administrator for a password."""
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin"))
    assert installed, "install Debian's package postgresql"
    owner, port = "postgres" if os.getuid() == 0 else None, free_port(None)  # it refuses root
    with tempfile.TemporaryDirectory() as data:
        if owner:
            shutil.chown(data, owner)
        create = [
            installed[-1] / "initdb",
            "--username=postgres",
            "--encoding=UTF8",
            "--no-sync",
            data,
        ]
        subprocess.run(create, user=owner, cwd=data, check=True, capture_output=True)
        Path(data, "pg_hba.conf").write_text(
            "host all postgres 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n"
        )
        start = [installed[-1] / "postgres", "-D", data, "-h", "127.0.0.1", "-k", "", f"-p{port}"]
        with subprocess.Popen(start, user=owner, cwd=data) as server:
            try:
                ready = [installed[-1] / "pg_isready", "-q", "-h", "127.0.0.1", f"-p{port}"]
                wait_for(lambda: subprocess.run(ready).returncode == 0, 60)
                yield port
            finally:
                server.send_signal(signal.SIGINT)


def test_the_recipe_serves_a_team(postgres_port, tmp_path, browser):
    install, places, create_database, start_server = recipe()
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    assert "psycopg" in extras[re.fullmatch(r"pip install '\.\[(\w+)\]'\n", install)[1]][0]

    port = free_port(None)
    # Chromium takes this name for loopback, but MLflow does not, and so treats it as a real site.
    site, uri = f"http://team.localhost:{port}", f"http://127.0.0.1:{port}"
    here = {"PGHOST": "127.0.0.1", "PGPORT": str(postgres_port), "PASSWORD": "Secret42"}
    here |= {"SITE": site, "PORT": str(port), "ARTIFACTS": str(tmp_path / "artifacts")}
    assert set(re.findall(r"(\w+)=", places)) == set(here)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    shell = {"env": os.environ | here | {"PATH": path}, "cwd": tmp_path}
    subprocess.run(["bash", "-ec", create_database], check=True, **shell)

    with ExitStack() as exits:
        server = subprocess.Popen(["bash", "-ec", start_server], process_group=0, **shell)
        exits.callback(server.wait)
        exits.callback(os.killpg, server.pid, signal.SIGKILL)
        wait_for(lambda: is_listening(port) or server.poll() is not None)
        assert httpx.get(f"{uri}/health", timeout=120).status_code == 200

        colleagues = []
        for day in (1, 2):
            (tmp_path / str(day)).mkdir()
            with chdir(tmp_path / str(day)):
                night(day, label=f"colleague {day}")
            colleague = Workspace(tmp_path / str(day), MLFLOW_TRACKING_URI=uri)
            colleagues.append(exits.enter_context(closing(colleague)))
        first_runs = [(colleague, colleague.start("ui")) for colleague in colleagues]
        outputs = [colleague.finish(ui) for colleague, ui in first_runs]
        assert [output.stderr for output in outputs] == ["Opening the dashboard.\n"] * 2
        assert [run.info.status for run in colleagues[0].logged(uri=uri)] == ["FINISHED"] * 34
        assert len(list(tmp_path.glob("artifacts/**/report.html"))) == 2

        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(outputs[1].stdout.split()[-1].replace(uri, site))
        expect(page.get_by_text("concrete · cqr")).to_be_in_viewport(timeout=60_000)
        search = page.get_by_test_id("search-box")
        search.fill("tags.method = 'lw-cp' and tags.dataset = 'housing'")
        search.press("Enter")
        expect(page.get_by_text("housing · lw-cp")).to_have_count(2, timeout=60_000)
        expect(page.get_by_text("concrete · cqr")).to_have_count(0)

        elsewhere = {"Origin": f"http://other.localhost:{port}"}
        refused = httpx.post(f"{uri}/ajax-api/2.0/mlflow/runs/search", json={}, headers=elsewhere)
        assert refused.status_code == 403
