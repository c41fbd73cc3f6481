"""What the parsers of all the commands share."""

import argparse
import sys
from typing import NoReturn, TypeAlias


class Parser(argparse.ArgumentParser):
    """Reports a mistyped command in one line, with exit status 2."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"lincde: {message}. See `{self.prog} --help`.\n")


Commands: TypeAlias = "argparse._SubParsersAction[Parser]"


def count(text: str) -> int:
    """The type of an option that counts things."""
    if not (text.isdecimal() and int(text) >= 1):
        raise argparse.ArgumentTypeError("must be a whole number, 1 or more")
    return int(text)


def refuse_windows() -> None:
    """End a command of the service there: it needs POSIX's process groups and file locks."""
    if sys.platform == "win32":
        raise SystemExit(
            "lincde: the service runs on Linux and macOS. On Windows, run it in WSL or Docker."
        )
