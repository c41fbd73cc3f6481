"""Live services for the tests: on SQLite and a folder, or with `--shared` on PostgreSQL and S3."""

import gc
import os
from contextlib import ExitStack, closing

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
for variable in [name for name in os.environ if name.startswith(("LINCDE_", "AWS_"))]:
    del os.environ[variable]
pytest.register_assert_rewrite("tests.support")


def pytest_addoption(parser):
    parser.addoption("--shared", action="store_true", help="run services on PostgreSQL and S3")


def pytest_collection_modifyitems(items):
    """The core's go first, since the shared service polls its queue from its start to the end."""
    items.sort(key=lambda item: not item.nodeid.startswith("tests/core"))


def pytest_collection_finish():
    """The collector would walk all that was imported again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def read_in_process(monkeypatch):
    """Spares each small Parquet upload the start of a child, which has tests of its own."""
    monkeypatch.setattr("app.tables.isolation.is_packed", lambda head: False)


@pytest.fixture(scope="session")
def postgresql():
    from tests.support.backends import PostgreSQL

    with closing(PostgreSQL()) as server:
        yield server


@pytest.fixture(scope="session")
def s3():
    from tests.support.backends import S3

    with closing(S3()) as server, pytest.MonkeyPatch.context() as patch:
        for name, value in server.environment.items():
            patch.setenv(name, value)
        yield server


@pytest.fixture(scope="session")
def new_settings(request, tmp_path_factory):
    """Makes the settings of an empty service."""
    from app.settings import Settings

    def make(**overrides):
        places = {"data_dir": tmp_path_factory.mktemp("data")}
        if request.config.getoption("--shared"):
            places["database_url"] = request.getfixturevalue("postgresql").new_database()
            places["storage_url"] = request.getfixturevalue("s3").new_bucket()
        return Settings(**places | overrides)

    return make


@pytest.fixture(scope="session")
def client(new_settings):
    """A client of the service that all tests share, which has a worker."""
    from tests.support.service import running_service

    with running_service(new_settings()) as client:
        yield client


@pytest.fixture
def start_service(new_settings):
    """Starts an empty service with these settings, by default with no worker; gives its client."""
    from tests.support.service import running_service

    with ExitStack() as stack:
        yield lambda **settings: stack.enter_context(
            running_service(new_settings(**{"worker": False} | settings))
        )
