"""`lincde worker`."""

import argparse
import threading

from .parsing import Commands, refuse_windows


def register(commands: Commands) -> None:
    """Add the command."""
    parser = commands.add_parser(
        "worker",
        help="run a fit worker alone",
        description="Take jobs from the queue. Give it the API's LINCDE_ settings.",
    )
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    """Work until stopped."""
    refuse_windows()
    from ..worker.main import run_worker
    from .startup import prepare_data, read_settings

    settings = read_settings()
    prepare_data(settings)
    run_worker(settings, threading.Event())
