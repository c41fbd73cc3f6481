"""Starting one of our modules as a process that cannot outlive its parent.

The parent writes the settings as the first line of the process's standard input, and keeps that
pipe open. However the parent ends, the pipe closes, and the process sees it.
"""

import json
import os
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import IO

from ..settings import Settings
from ..telemetry.logs import configure_logging


class Subprocess:
    """A module run in a process group of its own, so that Ctrl-C reaches only the parent."""

    def __init__(self, module: str, settings: Settings, environment: Mapping[str, str]) -> None:
        inherited = {k: v for k, v in os.environ.items() if k != "PROMETHEUS_MULTIPROC_DIR"}
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],  # -P: a user's own `app` folder cannot shadow us
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=inherited | dict(environment),
            process_group=0,
        )
        assert self.process.stdin is not None and self.process.stdout is not None
        self._input: IO[bytes] = self.process.stdin
        self.output: IO[bytes] = self.process.stdout
        self.send(settings.model_dump_json(exclude={"api_keys", "query_keys"}))

    def send(self, line: str) -> None:
        """Write a line to the process. If it has died, reading its output shows that."""
        with suppress(BrokenPipeError):
            self._input.write(line.encode() + b"\n")

    def close(self, grace_seconds: float) -> None:
        """Let the process end by itself, and kill it if it does not in time."""
        self._input.close()
        try:
            self.process.wait(grace_seconds)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self.output.close()


def settings_from_parent() -> Settings:
    """The first thing that a `Subprocess` calls. It also sets up logging."""
    settings = Settings(**json.loads(sys.stdin.buffer.readline() or sys.exit()))
    configure_logging(settings.log_level)
    return settings
