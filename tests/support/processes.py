"""`lincde` commands as real processes, which a test can signal and whose logs it can read."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil

from tests.support.client import Client
from tests.support.waiting import wait_until

LINCDE = (sys.executable, "-P", "-m", "lincde")
STARTUP = Path(__file__).with_name("startup")


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Process:
    def __init__(self, command, environment, cwd):
        self.lines = []
        self.popen = subprocess.Popen(
            command,
            env=os.environ | environment,
            cwd=cwd,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self.pid = self.popen.pid
        self.client = None
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with self.popen.stdout as output:
            for line in output:
                self.lines.append(line)

    def logged(self, start, **fields):
        """The log entries so far whose message begins with `start` and that have these fields."""
        entries = [json.loads(line) for line in list(self.lines) if line.startswith("{")]
        return [
            entry
            for entry in entries
            if entry["message"].startswith(start) and fields.items() <= entry.items()
        ]

    def await_log(self, start, **fields):
        wait_until(lambda: self.logged(start, **fields) or self.popen.poll() is not None)
        return wait_until(lambda: self.logged(start, **fields), timeout=5)[-1]

    def connect(self):
        """The client of this server, once it answers."""
        self.client = Client(self.await_log("Serving at")["message"].split()[-1])
        self.client.get("/healthz").raise_for_status()
        return self.client

    def family(self):
        """The ids of this process and its descendants."""
        return [self.pid, *(child.pid for child in psutil.Process(self.pid).children(True))]

    def kill(self):
        """End this process and its descendants at once, as a power cut would."""
        if self.popen.poll() is None:
            family = self.family()
            for number in (signal.SIGSTOP, signal.SIGKILL):
                for pid in family:
                    with suppress(ProcessLookupError):
                        os.kill(pid, number)
            self.popen.wait()

    def output(self):
        """Every line, once the process and its descendants have written their last."""
        wait_until(lambda: not self._reader.is_alive())
        return self.lines

    def stop(self):
        """Send SIGTERM, and return the exit code."""
        self.popen.terminate()
        return self.popen.wait(60)


class Deployment:
    """Processes that share settings."""

    def __init__(self, folder, **settings):
        self.folder = folder
        self.settings = {"data_dir": folder / "data", "worker_timeout_seconds": 3} | settings
        self.processes = []
        self._hold = folder / "hold"
        path = os.pathsep.join(filter(None, [str(STARTUP), os.environ.get("PYTHONPATH")]))
        self.environment = {"PYTHONPATH": path, "HOLD_FITS_FILE": str(self._hold)}

    def run(self, *command, **settings):
        variables = {f"LINCDE_{k.upper()}": str(v) for k, v in (self.settings | settings).items()}
        self.processes.append(Process(command, variables | self.environment, self.folder))
        return self.processes[-1]

    def serve(self, *arguments, **settings):
        server = self.run(*LINCDE, "serve", "--port", "0", *arguments, **settings)
        server.connect()
        return server

    def worker(self, **settings):
        return self.run(*LINCDE, "worker", **settings)

    @contextmanager
    def held_fit(self, client, dataset_id, **fields):
        """The id of a job that is in the middle of its fit. No fit ends during the block."""
        self._hold.touch()
        try:
            yield client.await_progress(client.submit(dataset_id, **fields)["id"])["id"]
        finally:
            self._hold.unlink()

    @contextmanager
    def write_lock(self):
        """Keep every process from writing to SQLite for the block."""
        path = self.settings["data_dir"] / "lincde.sqlite"
        with closing(sqlite3.connect(path, timeout=60)) as connection:
            connection.execute("BEGIN IMMEDIATE")
            yield

    def close(self):
        for process in self.processes:
            process.kill()
            if process.client is not None:
                process.client.close()
            print(f"--- {process.popen.args}")
            print("".join(line for line in process.lines if "Request answered" not in line)[-8000:])
