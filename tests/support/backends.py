"""Real PostgreSQL and S3 servers on loopback, for the tests that need them."""

import os
import secrets
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import psycopg

from tests.support.waiting import wait_until


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def frozen(pid):
    """Stop one of these servers for the block. Its sockets stay open, and it answers nothing."""
    parent = psutil.Process(pid)
    parent.suspend()
    children = parent.children()
    try:
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.suspend()
        yield
    finally:
        for process in (*children, parent):
            with suppress(psutil.NoSuchProcess):
                process.resume()


class PostgreSQL:
    """A private cluster in a temporary folder. PostgreSQL refuses to run as root."""

    def __init__(self):
        found = shutil.which("pg_ctl") or max(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"))
        self._programs = Path(found).resolve().parent
        self._user = "postgres" if os.geteuid() == 0 else None
        self._folder = Path(tempfile.mkdtemp(prefix="lincde-postgresql-"))
        self.port = free_port()
        if self._user:
            shutil.chown(self._folder, self._user)
        options = ("--auth=trust", "--username=lincde", "--no-sync", "--encoding=UTF8")
        assert self._run("initdb", *options).wait() == 0
        self.start()

    def start(self):
        address = ("-h", "127.0.0.1", "-p", str(self.port))
        self._server = self._run("postgres", *address, "-k", "", "-c", "fsync=off")
        self.pid = self._server.pid
        ready = [self._programs / "pg_isready", "--quiet", "--username=lincde", *address]
        wait_until(lambda: subprocess.run(ready).returncode == 0)

    def stop(self):
        """Stop at once, as a crash would."""
        self._server.send_signal(signal.SIGQUIT)
        self._server.wait()

    def close(self):
        self.stop()
        shutil.rmtree(self._folder)

    def new_database(self):
        name, server = f"test_{secrets.token_hex(6)}", f"postgresql://lincde@127.0.0.1:{self.port}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"

    def copy(self, url):
        """A new database, restored from a dump of the one at `url`."""
        dump = subprocess.check_output([self._programs / "pg_dump", url.replace("+psycopg", "")])
        restore = [self._programs / "psql", "--quiet", copy := self.new_database()]
        subprocess.run(restore, input=dump, stdout=subprocess.DEVNULL, check=True)
        return copy

    def require_password(self, url, password):
        """The address of a database for a new user, who has to give this password."""
        name = url.rpartition("/")[2]
        rules = self._folder / "data" / "pg_hba.conf"
        rules.write_text(f"host all {name} 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")
        with psycopg.connect(url, autocommit=True) as connection:
            literal = psycopg.sql.quote(password)
            connection.execute(f"CREATE ROLE {name} SUPERUSER LOGIN PASSWORD {literal}")
            connection.execute("SELECT pg_reload_conf()")
        return url.replace("lincde@", f"{name}@")

    def _run(self, program, *arguments):
        command = [self._programs / program, "-D", self._folder / "data", *arguments]
        return subprocess.Popen(
            command, user=self._user, cwd=self._folder, stdout=subprocess.DEVNULL
        )


class S3:
    """A moto server. `environment` points a client at it, with dummy keys."""

    def __init__(self):
        self.port = free_port()
        self.endpoint = f"http://127.0.0.1:{self.port}"
        self.environment = {
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "testing",
            "AWS_REGION": "us-east-1",
        }
        self._process = subprocess.Popen(
            [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(self.port)],
            env=os.environ | self.environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self.pid = self._process.pid
        wait_until(lambda: is_listening(self.port))

    def close(self):
        self._process.kill()
        self._process.wait()

    def new_bucket(self):
        name = f"test-{secrets.token_hex(6)}"
        httpx.put(f"{self.endpoint}/{name}", timeout=60, trust_env=False).raise_for_status()
        return f"s3://{name}/lincde"


class Relay:
    """Passes connections on to a port on loopback. While `is_cut`, it drops them instead."""

    def __init__(self, port):
        self.is_cut = False
        self._target = port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while near := self._listener.accept()[0]:
                threading.Thread(target=self._pass_on, args=(near,), daemon=True).start()

    def _pass_on(self, near):
        with suppress(OSError), near, socket.create_connection(("127.0.0.1", self._target)) as far:
            while True:
                source = select.select([near, far], [], [])[0][0]
                if self.is_cut or not (data := source.recv(65536)):
                    return
                (far if source is near else near).sendall(data)
