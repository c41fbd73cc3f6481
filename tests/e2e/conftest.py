from contextlib import closing

import pytest

from tests.support.processes import Deployment


@pytest.fixture
def local(tmp_path):
    """A deployment on SQLite and a folder."""
    with closing(Deployment(tmp_path)) as deployment:
        yield deployment


@pytest.fixture
def shared(tmp_path, postgresql, s3):
    """A deployment on PostgreSQL and S3."""
    places = {"database_url": postgresql.new_database(), "storage_url": s3.new_bucket()}
    with closing(Deployment(tmp_path, **places)) as deployment:
        yield deployment
