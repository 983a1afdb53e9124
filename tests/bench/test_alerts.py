"""Delivering alerts. What a real run's alert says is in test_run.py and test_schedule.py."""

import logging
import signal
import subprocess
import sys
from dataclasses import replace

import psutil
import pytest
from apprise import Apprise
from bench.receiver import children_holding
from bench.workspace import all_ended, assert_closed_to_others, wait_for

from effort.bench.announcing.delivery import Alert, Recipients, fitted_body, take_recipients
from effort.bench.system.processes import free_port
from effort.errors import InputError


def test_one_failed_delivery_stops_no_other_and_shows_no_url(receiver, caplog):
    caplog.set_level(logging.DEBUG)
    nobody = f"json://127.0.0.1:{free_port(None)}/{receiver.secret}"
    recipients, reports = Recipients([nobody, receiver.url]), []
    recipients.send(Alert("title", "<b>&amp; {x}"), reports.append)

    assert receiver.alerts == ["title\n<b>&amp; {x}"]
    assert reports == [
        "The alert was not delivered to URL number 1: its server could not be reached, or "
        "refused it."
    ]
    assert receiver.secret not in caplog.text + repr(recipients)


def long_alert(rows):
    details = [
        f"- method_{row} on housing: longer. Length 10.0 to 15.0 (+50%)." for row in range(rows)
    ]
    footer = ["MLflow: http://127.0.0.1:5000/#/experiments/1", "Folder: /home/ann/benchmark"]
    return Alert("effort: leaderboard regressed", "Regression since run 1.", details, footer)


def test_a_long_alert_arrives_with_its_first_rows_a_count_of_the_rest_and_the_link(receiver):
    Recipients([receiver.url]).send(long_alert(700), pytest.fail)
    (alert,) = receiver.alerts
    assert 32_000 < len(alert) <= 32_768  # Apprise's limit for a webhook
    listed = alert.count("on housing")
    assert f"method_{listed - 1} on housing" in alert
    assert f"({700 - listed} more not shown; see below.)\n\nMLflow: http://" in alert


@pytest.mark.parametrize(
    ("url", "limit"),
    [
        (f"discord://{'1' * 18}/{'a' * 64}", 2000),
        (f"workflows://teams.example.com/{'a' * 32}/{'b' * 32}", 1000),
        (f"twilio://AC{'a' * 32}:{'b' * 32}@15550000000/15550000001", 160),
    ],
)
def test_an_alert_is_fitted_to_each_service_and_keeps_its_headline_and_link(url, limit):
    """Nothing is sent."""
    sender = Apprise.instantiate(url)
    endless = replace(long_alert(3), headline="Regression since run 1. " * 500)
    for alert in (long_alert(100), endless):
        body = fitted_body(alert, sender)
        assert limit / 2 < len(alert.title + body) <= limit
        assert body.startswith("Regression since run 1.")
        assert alert.footer[0] in body
    short = Alert("title", "Headline.", ["- one"], ["Link"])
    assert fitted_body(short, sender) == "Headline.\n- one\n\nLink"


@pytest.mark.parametrize("url", ["hunter2", "nosuch://hunter2", "slack://hunter2", ""])
def test_a_bad_url_is_refused_without_being_shown(url):
    with pytest.raises(InputError, match="does not understand the URL") as refusal:
        take_recipients([url])
    assert "hunter2" not in str(refusal.value)


def test_without_a_url_apprise_is_not_even_loaded(monkeypatch):
    monkeypatch.delenv("EFFORT_NOTIFY", raising=False)
    code = """
import sys
from effort.bench.announcing.delivery import Alert, take_recipients
with take_recipients(None).watching(Alert("", "")):
    take_recipients(None).send(Alert("", ""), print)
print("apprise" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_a_killed_run_alerts_and_its_temporary_server_was_closed_to_others(folder, receiver):
    folder.add_stalling_method("mine", after=0)
    flags = ["--datasets", "yacht", "--methods", "mine", "--workers", 1, "--label", "try 2"]
    run = folder.start("run", *flags, env={"EFFORT_NOTIFY": receiver.url})
    wait_for(folder.fits)
    assert children_holding(receiver.secret, run) == []

    children = psutil.Process(run.pid).children(recursive=True)
    sockets = [connection for child in children for connection in child.net_connections()]
    (listening,) = {s.laddr for s in sockets if s.status == psutil.CONN_LISTEN}
    assert listening.ip == "127.0.0.1"
    assert_closed_to_others(f"http://127.0.0.1:{listening.port}")

    assert receiver.alerts == []
    run.kill()
    folder.finish(run, -signal.SIGKILL)
    wait_for(lambda: all_ended(children), 20)
    (alert,) = receiver.alerts
    assert alert.startswith("effort: real-data (try 2) crashed")
    assert "Datasets: yacht\nMethods: mine" in alert
