"""The child that reads a large or packed file is started ahead of it."""

import gzip

from app.tables import isolation
from app.tables.options import Limits, ReadOptions
from tests.support.waiting import wait_until


def test_a_waiting_reader_takes_the_file_or_is_replaced_or_goes_away(tmp_path, monkeypatch):
    def read():
        path, output = tmp_path / "file", tmp_path / "table.parquet"
        path.write_bytes(gzip.compress(b"a\n1\n"))
        return isolation.read_table_safely(path, output, ReadOptions(), Limits()).n_rows

    monkeypatch.setattr(isolation, "_spare", spare := isolation._Spare())
    isolation.expect_file(100)
    assert spare.child is None
    isolation.expect_file(10**8)
    first = spare.child
    assert read() == 1 and first.returncode == 0

    spare.child.kill()
    spare.child.wait()
    monkeypatch.setattr(isolation, "WAITING_SECONDS", 0.5)
    assert read() == 1
    last = spare.child
    wait_until(lambda: last.returncode is not None)
    assert (last.returncode, spare.child) == (0, None)
