"""`lincde serve`."""

import argparse

from .parsing import Commands, count, refuse_windows


def register(commands: Commands) -> None:
    """Add the command."""
    parser = commands.add_parser(
        "serve",
        help="run the API and a fit worker",
        description="Run the API, the console and a fit worker. Data is kept in LINCDE_DATA_DIR "
        "(default: ./lincde-data).",
    )
    parser.add_argument(
        "--host", default="127.0.0.1", help="address to bind (default: %(default)s)"
    )
    parser.add_argument("--port", type=_port, default=8000, help="port (default: %(default)s)")
    parser.add_argument(
        "--workers", type=count, default=1, metavar="N", help="API processes (default: 1)"
    )
    parser.add_argument("--demo", action="store_true", help="fit an example as the model `demo`")
    parser.add_argument(
        "--no-worker", action="store_true", help="leave the jobs to `lincde worker` processes"
    )
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    """Serve until stopped."""
    refuse_windows()
    from .server import serve

    serve(
        host=options.host,
        port=options.port,
        n_processes=options.workers,
        with_worker=not options.no_worker,
        with_demo=options.demo,
    )


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) <= 65535):
        raise argparse.ArgumentTypeError("must be from 0 to 65535")
    return int(text)
