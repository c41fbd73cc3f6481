"""How fast we fit and answer, beside the peers. Needs Linux and the `benchmarks` extra.

    python -m benchmarks.speed [large] [job] [stumps] [million] [predict] [auto] [tables]

Each contender runs in a fresh process with every core. Imports and a tiny first fit are off the
clock, and a run of under three seconds is the best of three. The rows are the paper's LGGMD.
"Share" is of the oracle's gain, and "pinball" the mean loss at nine levels, on 10,000 test rows.
"""

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import polars as pl

import lincde
from benchmarks.contenders import RATE, from_model
from benchmarks.http_service import has_ended, running, serving, submit, upload
from benchmarks.markdown import cell, print_table
from benchmarks.trials import TEST_ROWS, WARM_UP_ROWS, Result, Trial, assess, peak_mb, run, timed

N_TREES = 100
OURS, NINE, STOPPED = "LinCDE", "nine LightGBM models", "nine stopped LightGBM models"
SLOW_PEERS, SLOW_FROM_ROWS = ("NGBoost", "quantile-forest"), 10_000
EVERYONE = (OURS, NINE, "CatBoost", *SLOW_PEERS)
COSTS = ["seconds", "peak MB", "model MB", "share", "pinball"]
TABLE_RATIOS = {
    "fit": "seconds",
    "one row's interval": "one_row_seconds",
    "nine quantiles of 10,000 rows": "nine_seconds",
    "pinball": "pinball",
}


@dataclass
class Bench:
    """The command's options, and the results that several parts share."""

    scale: float
    slow_share: float
    tables: Path | None
    results: dict[str, Result] = field(default_factory=dict)

    def rows(self, n_rows: int) -> int:
        """The rows to use in place of `n_rows`."""
        return max(WARM_UP_ROWS, round(n_rows * self.scale))

    def result(self, trial: Trial) -> Result:
        """A trial's result, measured once."""
        if repr(trial) not in self.results:
            self.results[repr(trial)] = run(trial)
        return self.results[repr(trial)]

    def race(self, names: tuple[str, ...], n_rows: int, depth: int = 3) -> dict[str, Result]:
        """100 trees of each contender. A slow peer may grow fewer, and is then labelled so."""
        results = {}
        for name in names:
            slow = name in SLOW_PEERS and n_rows >= SLOW_FROM_ROWS
            n_trees = round(N_TREES * self.slow_share) if slow else N_TREES
            if n_trees:
                label = name if n_trees == N_TREES else f"{name} ({n_trees} trees, scaled)"
                trial = Trial(name, _options(name, n_trees, depth), self.rows(n_rows))
                results[label] = _scaled(self.result(trial), N_TREES / n_trees)
        return results


def _options(name: str, n_trees: int, depth: int) -> dict[str, Any]:
    if name == OURS:
        return {
            "method": "boosting",
            "n_trees": n_trees,
            "max_leaves": 2**depth,
            "learning_rate": RATE,
        }
    return {"n_trees": n_trees} | ({} if name == "quantile-forest" else {"depth": depth})


def _scaled(result: Result, factor: float) -> Result:
    """Times and size grow with the trees. Memory and accuracy stay those of the shorter fit."""
    grown = ("seconds", "query_seconds", "model_mb")
    return replace(result, **{name: getattr(result, name) * factor for name in grown})


def _costs(result: Result) -> list[str]:
    sizes = [f"{result.seconds:.2f}", f"{result.peak_mb:.0f}", f"{result.model_mb:.2f}"]
    return [*sizes, cell(result.share, ".3f"), f"{result.pinball:.4f}"]


def _print_race(title: str, results: dict[str, Result]) -> None:
    first = next(iter(results.values())).seconds
    rows = ([name, f"{r.seconds / first:.2f}", *_costs(r)] for name, r in results.items())
    print_table(title, ["", "time / first row's", *COSTS], rows)
    if any("scaled" in name for name in results):
        print("Scaled: time and size are multiplied up to 100 trees; the rest is as measured.\n")


def large(bench: Bench) -> None:
    """A large table, against every peer."""
    title = f"100 trees of 8 leaves on {bench.rows(100_000):,} x 20 rows"
    _print_race(title, bench.race(EVERYONE, 100_000))


def job(bench: Bench) -> None:
    """The same fit through a live service that has run a job before. Memory is the worker's."""
    trial = Trial(OURS, _options(OURS, N_TREES, 3), bench.rows(100_000))
    sample = trial.sample()
    table = pl.DataFrame(sample.X, orient="row").with_columns(y=sample.y)
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(Path(folder)) as client,
        running(Path(folder), "worker") as worker,
    ):

        def fit(dataset_id: str) -> None:
            job_id = submit(client, dataset_id, "timed", **trial.options)
            while not has_ended(client, job_id, 30):
                pass

        fit(upload(client, table.head(WARM_UP_ROWS)))
        dataset_id = upload(client, table)
        seconds, peak = timed(lambda: fit(dataset_id))[0], peak_mb(worker.pid)
        model = lincde.loads(client.get("/v1/models/timed/export").raise_for_status().content)
    assert isinstance(model, lincde.Model)
    sample = replace(sample, test_X=pl.DataFrame(sample.test_X, orient="row"))
    results = {"LinCDE as a job": assess(from_model(model), sample, seconds, peak)}
    title = f"From submission to stored model, {trial.n_rows:,} x 20 rows"
    _print_race(title, results | bench.race((OURS, NINE), 100_000))


def stumps(bench: Bench) -> None:
    """A small table, where the cost of a tree is all overhead. The forest's trees stay deep."""
    _print_race(f"100 stumps on {bench.rows(1000):,} x 20 rows", bench.race(EVERYONE, 1000, 1))


def million(bench: Bench) -> None:
    """How our time and memory grow with the rows."""
    results = {f"{bench.rows(n):,} rows": bench.race((OURS,), n)[OURS] for n in (10**5, 10**6)}
    _print_race("Ten times the rows", results)


def predict(bench: Bench) -> None:
    """Queries in process, of the models of `large`."""
    results = bench.race(EVERYONE, 100_000)
    ours = results[OURS].query_seconds
    rows = (
        [name, f"{r.query_seconds / ours:.2f}", f"{r.query_seconds:.3f}", f"{r.pinball:.4f}"]
        for name, r in results.items()
    )
    header = ["", "time / ours", "seconds", "pinball"]
    print_table(f"Three quantiles for {TEST_ROWS:,} rows", header, rows)


def auto(bench: Bench) -> None:
    """How the default fit's time and memory grow with the rows."""

    def row(n_rows: int) -> list[str]:
        result = bench.result(Trial(OURS, {}, n_rows, 10))
        return [f"{n_rows:,} x 10", *_costs(result), f"{result.load_seconds:.3f}"]

    rows = (row(bench.rows(10**power)) for power in range(3, 7))
    print_table("The default fit", ["rows", *COSTS, "seconds to load"], rows)


def tables(bench: Bench) -> None:
    """The default fit beside nine LightGBM models that stop early, on a 90% split of each table."""
    if bench.tables:
        header = ["table", "our seconds", *TABLE_RATIOS, "peak MB", "model MB"]
        title = "The default fit, over nine LightGBM models"
        print_table(title, header, _table_rows(sorted(bench.tables.glob("*.csv"))))


def _table_rows(paths: list[Path]) -> Iterator[list[str]]:
    every = []
    for path in paths:
        ours, peer = (run(Trial(name, {}, table=str(path))) for name in (OURS, STOPPED))
        every.append([getattr(ours, name) / getattr(peer, name) for name in TABLE_RATIOS.values()])
        sizes = [f"{ours.peak_mb:.0f}", f"{ours.model_mb:.2f}"]
        yield [path.stem, f"{ours.seconds:.1f}", *(f"{ratio:.2f}" for ratio in every[-1]), *sizes]
    means = (f"{geometric_mean(ratios):.2f}" for ratios in zip(*every, strict=True))
    yield ["**geometric mean**", "", *means, "", ""]


PARTS = {part.__name__: part for part in (large, job, stumps, million, predict, auto, tables)}


def main() -> None:
    """Run the parts that are named, or all."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help="by default, all")
    parser.add_argument("--tables", type=Path, help="a folder of CSV files, the response last")
    parser.add_argument(
        "--slow-share",
        type=float,
        default=1,
        help="the share of their trees that NGBoost and quantile-forest grow on the large table; "
        "0 leaves them out",
    )
    parser.add_argument("--scale", type=float, default=1, help="multiplies the simulated rows")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part named {', '.join(sorted(unknown))}")
    if not 0 <= arguments.slow_share <= 1:
        parser.error("--slow-share must be from 0 to 1")
    wants_tables = arguments.tables or "tables" in arguments.parts
    if wants_tables and not (arguments.tables and any(arguments.tables.glob("*.csv"))):
        parser.error("--tables must name a folder of CSV files")
    bench = Bench(arguments.scale, arguments.slow_share, arguments.tables)
    for name in arguments.parts or PARTS:
        PARTS[name](bench)


if __name__ == "__main__":
    main()
