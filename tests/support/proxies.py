"""PgBouncer and nginx on loopback, in front of a server of the test's own."""

import os
import shutil
import subprocess
from contextlib import contextmanager

from tests.support.backends import free_port, is_listening
from tests.support.repository import blocks_of
from tests.support.waiting import wait_until


@contextmanager
def _running(port, program, *arguments):
    found = shutil.which(program) or f"/usr/sbin/{program}"
    with subprocess.Popen([found, *arguments]) as process:
        try:
            wait_until(lambda: process.poll() is not None or is_listening(port))
            assert process.poll() is None, f"{program} did not start."
            yield
        finally:
            process.terminate()


@contextmanager
def pgbouncer(folder, postgresql):
    """The address of a new database, through a small pool in transaction mode."""
    port, url = free_port(), postgresql.new_database()
    (folder / "pgbouncer.ini").write_text(
        f"[databases]\n* = host=127.0.0.1 port={postgresql.port} user=lincde\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        "auth_type = any\npool_mode = transaction\ndefault_pool_size = 3\n"
        "server_round_robin = 1\nlog_connections = 0\nlog_disconnections = 0\n"
    )
    user = ["--user=postgres"] if os.geteuid() == 0 else []  # It refuses to run as root.
    with _running(port, "pgbouncer", *user, folder / "pgbouncer.ini"):
        yield url.replace(f":{postgresql.port}/", f":{port}/")


@contextmanager
def nginx(folder, url):
    """The address of the service at `url`, behind the configuration that the docs give."""
    port = free_port()
    (location,) = blocks_of("docs/operations.md", "nginx")
    location = location.replace("http://127.0.0.1:8000", url)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; events {}\n"
        f"http {{ access_log off; {''.join(f'{kind}_temp_path {kind};' for kind in kinds)}\n"
        f"server {{ listen 127.0.0.1:{port};\n{location} }} }}"
    )
    with _running(port, "nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr"):
        yield f"http://127.0.0.1:{port}/lincde"
