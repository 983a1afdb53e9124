"""`effort schedule` and prefect.yaml, against a real persistent Prefect server."""

import re
import shutil
import signal
import sys
import time
from contextlib import chdir
from pathlib import Path
from uuid import uuid4

import httpx
import psutil
import pytest
from bench.receiver import children_holding, files_holding
from bench.workspace import all_ended, assert_closed_to_others, wait_for
from playwright.sync_api import expect
from prefect.settings import PREFECT_API_URL, temporary_settings

from effort._paths import bundled
from effort.bench.orchestration.deployment import Schedule
from effort.bench.orchestration.prefect_server import connected_to_configured
from effort.bench.orchestration.scheduling import Serving
from effort.bench.settings import Settings
from effort.bench.system.processes import free_port
from effort.cli.schedule_output import print_banner
from effort.errors import InputError

OFTEN, RARELY = ("--cron", "* * * * * */5"), ("--cron", "0 0 29 2 *")


def read_until(process, text):
    lines = []
    for line in process.stdout:
        lines.append(line)
        if text in line:
            return "".join(lines)
    pytest.fail("".join(lines) + process.stderr.read())


class Scheduled:
    """A schedule in a folder whose method waits to be released."""

    def __init__(self, workspace, receiver):
        self.workspace, self.receiver = workspace, receiver
        self.port, self.mlflow_port = free_port(None), free_port(None)
        self.address = f"http://127.0.0.1:{self.port}"
        workspace.add_stalling_method("mine", after=0)
        workspace.add_method("other")
        config = 'datasets = ["yacht"]\nmethods = ["mine", "other"]\nworkers = 1\nsplits = 5'
        workspace.write("b.toml", f"version = 1\n{config}")
        workspace.env["PREFECT_RUNNER_POLL_FREQUENCY"] = "3"
        self.command = ["schedule", "--timezone", "Asia/Tokyo"]
        self.command += ["--config", "b.toml", "--notify", receiver.url]
        self.command += ["--prefect-port", self.port, "--mlflow-port", self.mlflow_port]

    @property
    def password(self):
        return (self.workspace.folder / ".effort/prefect/password").read_text().strip()

    def stalled_workers(self):
        """The other method's task may get the worker first."""
        return [pid for method, pid in self.workspace.fits() if method == "mine"]

    def post(self, path):
        auth = tuple(self.password.split(":"))
        answer = httpx.post(f"{self.address}/api/{path}", json={}, auth=auth, timeout=60)
        return answer.raise_for_status().json()

    def search(self, kind):
        return self.post(f"{kind}/filter")

    def start_a_run(self):
        """As the button in Prefect's dashboard does."""
        (deployment,) = self.search("deployments")
        self.post(f"deployments/{deployment['id']}/create_flow_run")


def test_a_schedule_fires_never_overlaps_alerts_survives_kills_and_stops_cleanly(
    folder, receiver, browser
):
    """One story, since starting the servers is most of what each part of it would cost."""
    schedule = Scheduled(folder, receiver)
    first = folder.start(*schedule.command, *OFTEN)
    banner = read_until(first, "Ctrl-C")
    assert banner.count("JST") == 3
    assert schedule.address in banner
    assert f"http://127.0.0.1:{schedule.mlflow_port}" in banner
    assert ".effort/prefect/password" in banner
    assert "<html" in httpx.get(f"{schedule.address}/", follow_redirects=True).text
    assert_closed_to_others(schedule.address)
    assert (folder.folder / ".effort/prefect/password").stat().st_mode & 0o777 == 0o600
    password = schedule.password
    assert "already served" in folder.effort(*schedule.command, *OFTEN, code=2).stderr

    wait_for(schedule.stalled_workers)
    read_until(first, "Cancelled")
    assert len(schedule.stalled_workers()) == 1
    assert children_holding(receiver.secret, first) == []
    children = psutil.Process(first.pid).children(recursive=True)
    assert receiver.alerts == []
    first.kill()
    wait_for(lambda: all_ended(children), 30)
    assert len(receiver.saying("`effort schedule` was killed")) == 1

    second = folder.start(*schedule.command, *RARELY, "--now")
    banner += read_until(second, "Ctrl-C")
    assert "JST, while the schedule was stopped" in banner
    assert "stopped during this run" in read_until(second, "Crashed")
    started = read_until(second, "A run has started").split()[-1]
    wait_for(lambda: len(schedule.stalled_workers()) == 2)
    psutil.Process(schedule.stalled_workers()[1]).parent().kill()  # the process of the flow run
    folder.release()
    read_until(second, "Crashed")
    schedule.start_a_run()
    read_until(second, "Completed")
    read_until(second, "Not compared")
    assert len(receiver.saying("real-data crashed")) == len(receiver.alerts) == 3
    assert re.fullmatch(rf"{schedule.address}\S*/runs/flow-run/\S+", started)
    assert started in receiver.alerts[-1]
    assert len(schedule.search("deployments")) == 1
    assert "CRASHED" in {run["state_type"] for run in schedule.search("flow_runs")}

    folder.add_method("mine", scale="1.5")
    folder.add_method("other", in_fit="raise RuntimeError('no luck')")
    schedule.start_a_run()
    failed = re.findall(r"(\S+): Failed", read_until(second, "no luck"))[-1]
    mlflow = f"http://127.0.0.1:{schedule.mlflow_port}"
    alert = wait_for(lambda: receiver.saying(f"Run: {failed}"))[0]
    assert re.search(r"mine on yacht: .*Length [\d.]+ to [\d.]+ \(\+50.0%\), coverage", alert)
    assert "Regression since" in alert
    assert f"{mlflow}/#/experiments/" in alert

    benchmarks = folder.logged("tags.kind = 'benchmark'", uri=mlflow)
    verdicts = {run.data.tags["benchmark"]: run.data.tags["regression"] for run in benchmarks}
    assert next(iter(verdicts.values())) == "first run"
    assert next(run_id for run_id, verdict in verdicts.items() if verdict == "yes") == failed

    look_at_the_dashboard(browser, schedule, failed, banner)
    share_the_server(schedule)

    children = psutil.Process(second.pid).children(recursive=True)
    second.send_signal(signal.SIGTERM)
    output = folder.finish(second)
    assert "Stopped" in output.stdout
    wait_for(lambda: all_ended(children), 20)
    assert len(receiver.saying("was killed.")) == 1
    assert files_holding(receiver.secret, folder.folder) == []
    assert [path.name for path in files_holding(password, folder.folder)] == ["password"]
    for secret in (receiver.secret, password):
        assert secret not in banner + output.stdout + output.stderr


def look_at_the_dashboard(browser, schedule, run_id, banner):
    page = browser.new_page(viewport={"width": 1440, "height": 900})
    page.set_default_timeout(60_000)
    outside = []
    page.route(re.compile(r"^https?://(?!127\.0\.0\.1)"), lambda r: outside.append(r.abort()))
    own_page = re.findall(rf"Prefect +{schedule.address}(\S+)", banner)[-1]
    page.goto(f"{schedule.address}/sign-in{own_page}#{schedule.password}")
    (deployment,) = schedule.search("deployments")
    expect(page.get_by_text(deployment["name"]).first).to_be_in_viewport(timeout=60_000)
    assert deployment["id"] in page.url
    assert schedule.password not in page.url

    (run,) = (run for run in schedule.search("flow_runs") if run["name"].startswith(run_id))
    page.goto(f"{page.url.partition('/deployments')[0]}/runs/flow-run/{run['id']}")
    page.get_by_text(run_id).first.wait_for()
    why = page.get_by_text("other on yacht (fails) and mine on yacht (longer, length +50%)").first
    expect(why).to_be_in_viewport(timeout=60_000)
    page.get_by_text("0 of 10 fits done").first.wait_for()
    page.get_by_role("tab", name="Task Runs").click()
    for name in ("yacht · mine", "yacht · other"):
        page.get_by_role("link", name=name).first.wait_for()
    page.get_by_role("tab", name="Artifacts").click()
    for key in ("real-data-results", "real-data-verdict", "real-data-mlflow"):
        page.get_by_text(key).first.wait_for()
    page.close()
    assert outside == []


def share_the_server(schedule):
    """The documented second schedule needs no password, but a command in another folder does."""
    shared = {"PREFECT_API_URL": f"{schedule.address}/api"}
    shared["MLFLOW_TRACKING_URI"] = f"http://127.0.0.1:{schedule.mlflow_port}"
    workspace = schedule.workspace
    weekly = workspace.start("schedule", *RARELY, "--name", "rare", env=shared)
    assert schedule.address in read_until(weekly, "Ctrl-C")

    def is_polled():
        return any(d["name"] == "rare" and d["last_polled"] for d in schedule.search("deployments"))

    wait_for(lambda: time.sleep(0.5) or is_polled())
    weekly.terminate()
    workspace.finish(weekly)

    (workspace.folder / "elsewhere").mkdir()
    api = shared["PREFECT_API_URL"]
    with (
        chdir("elsewhere"),
        temporary_settings({PREFECT_API_URL: api}),
        pytest.raises(InputError, match="Set PREFECT_API_AUTH_STRING"),
        connected_to_configured(api),
    ):
        pass


@pytest.mark.parametrize("is_terminal", [True, False])
def test_only_a_terminal_gets_the_link_that_signs_in_to_the_schedules_page(
    is_terminal, capsys, monkeypatch
):
    plan = Schedule(name="a", cron="0 3 * * *", timezone="UTC", settings=Settings())
    served = Serving(uuid4(), "http://127.0.0.1:1", "effort:secret", "", [], [], set())
    monkeypatch.setattr(sys.stdout, "isatty", lambda: is_terminal)
    print_banner(plan, served)
    link = f":1/sign-in/deployments/deployment/{served.deployment_id}#effort:secret"
    printed = capsys.readouterr().out
    assert (link in printed, "secret" in printed) == (is_terminal, is_terminal)


def test_prefect_yaml_runs_on_a_work_pool_without_pwd_and_alerts(workspace, prefect_api, receiver):
    shutil.copy(Path(__file__).parents[2] / "prefect.yaml", ".")
    shutil.copytree(bundled("flows"), "flows")
    pool = {"name": "effort", "type": "process"}
    httpx.post(f"{prefect_api}/work_pools/", json=pool).raise_for_status()
    workspace.effort("--no-prompt", "deploy", "--all", module="prefect")

    nightly = httpx.get(f"{prefect_api}/deployments/name/real-data/nightly").json()
    assert Settings(**nightly["parameters"]["settings"]).compare
    assert nightly["global_concurrency_limit"]["limit"] == 1
    assert nightly["schedules"][0]["schedule"]["cron"] == "0 3 * * *"

    workspace.add_method("mine")
    workspace.write("tasks/gone.py", "raise KeyError")
    workspace.env["EFFORT_NOTIFY"] = receiver.url
    small = {"settings": {"datasets": ["yacht", "gone"], "methods": ["mine"], "workers": 1}}
    start = f"{prefect_api}/deployments/{nightly['id']}/create_flow_run"
    httpx.post(start, json={"parameters": small}).raise_for_status()
    worker = workspace.start("worker", "start", "--pool", "effort", "--run-once", module="prefect")
    output = "".join(worker.communicate(timeout=400))
    assert worker.returncode == 0, output
    assert receiver.secret not in output
    assert [run.info.status for run in workspace.logged()] == ["FINISHED"] * 2
    (alert,) = receiver.alerts
    assert re.search("Left out.*: gone", alert)
    assert files_holding(receiver.secret, workspace.folder) == []


@pytest.mark.parametrize(
    ("cron", "timezone", "message"),
    [
        ("daily", "UTC", "names no time"),
        ("0 3 30 2 *", "UTC", "names no time"),
        ("0 3 * * *", "Europe/Pari", "Did you mean Europe/Paris"),
    ],
)
def test_a_bad_timetable_is_refused(cron, timezone, message):
    with pytest.raises(InputError, match=message):
        Schedule(name="a", cron=cron, timezone=timezone, settings=Settings()).next_times()
