"""``effort schedule``: run a benchmark on a timetable."""

import argparse
import re
import signal
from contextlib import suppress
from pathlib import Path
from typing import Any

from effort.cli.benchmark_flags import add_benchmark_flags, benchmark_settings
from effort.errors import InputError


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "schedule",
        help="run a benchmark on a timetable",
        description="Register a Prefect deployment and serve it until Ctrl-C. Each run is "
        "compared with the one before. Without PREFECT_API_URL, a local server is started.",
    )
    add = parser.add_argument
    add("--cron", required=True, help='when to run, such as "0 3 * * *" for 03:00 every day')
    add("--now", action="store_true", help="also run once at once, to see that all works")
    add("--timezone", metavar="ZONE", help="such as Europe/Paris (default: this machine's)")
    add("--name", help="of the deployment (default: after this folder and the config)")
    add("--prefect-port", type=int, metavar="PORT", help="(default: 4200, or any that is free)")
    add("--mlflow-port", type=int, metavar="PORT", help="(default: 5000, or any that is free)")
    add_benchmark_flags(parser)
    parser.set_defaults(handler=schedule)


def schedule(args: argparse.Namespace) -> int:
    settings = benchmark_settings(args)

    from effort.bench.announcing.alerts import unfinished_alert
    from effort.bench.announcing.delivery import take_recipients
    from effort.cli.printing import say
    from effort.cli.terminal import Terminal, silence_libraries

    silence_libraries()
    recipients = take_recipients(args.notify)

    from tzlocal import get_localzone_name

    from effort.bench.orchestration.deployment import Schedule
    from effort.bench.orchestration.flows import load_flow, prepare_output_folder
    from effort.bench.orchestration.scheduling import serving
    from effort.cli.schedule_output import announce, print_banner, warn

    name = args.name or "-".join([Path.cwd().name, args.config.stem if args.config else "default"])
    plan = Schedule(
        name=re.sub(r"[^\w\-]+", "-", name),
        cron=args.cron,
        timezone=args.timezone or get_localzone_name() or "UTC",
        settings=settings,
    )
    plan.next_times()  # this and the next refuse bad input now, not at three in the morning
    with Terminal().activated():
        settings = load_flow(settings.flow).defaults.fill(settings)
    prepare_output_folder(settings.out)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    ending = f"The schedule {plan.name} runs no more until you start it again."
    killed = unfinished_alert("crashed", f"`effort schedule` was killed. {ending}", settings)
    with suppress(KeyboardInterrupt), recipients.watching(killed):
        try:
            with serving(plan, args.prefect_port, args.mlflow_port, now=args.now) as on:
                print_banner(plan, on)
                for flow_run in on.started_and_ended_runs():
                    announce(flow_run, settings, recipients)
        except InputError:  # a refusal to start, which whoever typed the command is there to read
            raise
        except Exception as error:
            recipients.send(unfinished_alert("crashed", f"{error} {ending}", settings), warn)
            raise
    say("Stopped.")
    return 0
