"""How an upload's time and memory grow with its file.

    python -m benchmarks.uploads [--rows 40000] [KIND ...]

Each kind of file is uploaded over loopback with that many rows, and with ten times as many. The
peer is polars turning the larger file into Parquet in a warm process, which infers less. Times are
the best of three, each begun with the service at rest and its next reader waiting.
"""

import argparse
import gzip
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import httpx
import numpy as np
import polars as pl
import psutil

from benchmarks.http_service import call, serving, simulate

RUNS = 3
PAUSE = 1.0  # The next reader starts after an upload, and would slow what is timed then.

Writer = Callable[[pl.DataFrame, Path], object]
Peer = Callable[[Path], pl.DataFrame]


def write_european(table: pl.DataFrame, path: Path) -> None:
    """Semicolons, decimal commas and dates with the day first."""
    table.write_csv(path, separator=";", decimal_comma=True, date_format="%d.%m.%Y")


def write_gzip(table: pl.DataFrame, path: Path) -> None:
    """A gzipped CSV."""
    path.write_bytes(gzip.compress(table.write_csv().encode(), 1))


KINDS: dict[str, tuple[Writer, Peer]] = {
    "csv": (pl.DataFrame.write_csv, pl.read_csv),
    "european": (write_european, partial(pl.read_csv, separator=";", decimal_comma=True)),
    "gzip": (write_gzip, pl.read_csv),
    "jsonl": (pl.DataFrame.write_ndjson, pl.read_ndjson),
}


def make_table(n_rows: int) -> pl.DataFrame:
    """Eighteen numbers, a category and a date."""
    rng = np.random.default_rng(0)
    days = np.datetime64("2020-01-01") + rng.integers(0, 2000, n_rows)
    shops = np.char.add("shop ", rng.integers(0, 500, n_rows).astype(str))
    return simulate(n_rows, 17).with_columns(shop=pl.Series(shops), day=pl.Series(days))


def upload(client: httpx.Client, path: Path) -> tuple[float, int]:
    """The seconds that it takes, and the peak memory of the service's processes."""
    time.sleep(PAUSE)
    began, peak = time.perf_counter(), 0
    with ThreadPoolExecutor(1) as pool, path.open("rb") as file:
        answer = pool.submit(call, client, "POST", "/v1/datasets", content=file)
        while not answer.done():
            with suppress(psutil.NoSuchProcess):
                processes = psutil.Process().children(recursive=True)
                peak = max(peak, sum(process.memory_info().rss for process in processes))
            with suppress(TimeoutError):
                answer.result(0.1)
        answer.result()
    return time.perf_counter() - began, peak


def convert(peer: Peer, path: Path) -> float:
    """The seconds that polars takes."""
    time.sleep(PAUSE)
    began = time.perf_counter()
    peer(path).write_parquet(path.with_suffix(".parquet"))
    return time.perf_counter() - began


def main() -> None:
    """Print a line for each kind of file."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=", ".join(KINDS))
    parser.add_argument("--rows", type=int, default=40_000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, serving(Path(folder)) as client:
        path = Path(folder, "table")
        for kind in options.kinds or KINDS:
            write, peer = KINDS[kind]
            line, times = f"{kind:9}", []
            for n_rows in (options.rows, 10 * options.rows):
                write(make_table(n_rows), path)
                seconds, peak = min(upload(client, path) for _ in range(RUNS))
                times.append(seconds)
                size = path.stat().st_size
                line += f"{size / 1e6:6.0f} MB in {seconds:5.1f} s, peak {peak / 1e6:4.0f} MB |"
            beside = times[1] / min(convert(peer, path) for _ in range(RUNS))
            print(f"{line} {times[1] / times[0]:.1f}x the time; {beside:.1f}x polars", flush=True)


if __name__ == "__main__":
    main()
