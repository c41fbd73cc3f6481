"""What it costs to record predictions by id, in an empty table and beside a million rows.

    python -m benchmarks.recorded [--rows N]

It calls the service's own functions, on SQLite in a temporary folder. Each call is timed in turn
with its peer that has no id, in processor time, so the wait for the disk is left out.
"""

import argparse
import secrets
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa

import lincde
from app.context import Context
from app.model_cache import LoadedModel
from app.models.service import import_model, load_model
from app.monitor.schemas import OutcomesReport
from app.monitor.scoring import score_report
from app.monitor.service import store_report
from app.queries.columns import predict
from app.queries.requests import PredictQuery
from app.settings import Settings
from app.store.idempotency import Idempotency
from app.store.migrations import migrate
from app.store.sweep import sweep_predictions
from benchmarks.http_service import simulate
from benchmarks.markdown import print_table

N_FEATURES, N_EXPIRED = 10, 20_000
TABLE = simulate(1000, N_FEATURES)
# Copies of one recorded row, under random ids. The first `N_EXPIRED` are due to be swept.
_FILL = """
WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < :n_rows)
INSERT INTO predictions (row_id, model_id, target, features, answered_at, reported)
SELECT lower(hex(randomblob(8))), model_id, target, features,
    CASE WHEN n <= :n_expired THEN '2000-01-01' ELSE answered_at END, 0
FROM (SELECT * FROM predictions LIMIT 1) CROSS JOIN numbers
"""


def seconds(work: Callable[..., object], *arguments: Any, **options: Any) -> float:
    """Of processor time."""
    began = time.process_time()
    work(*arguments, **options)
    return time.process_time() - began


def compare(context: Context, loaded: LoadedModel, n_rows: int, repeats: int) -> list[str]:
    """Median times of `predict` and `outcomes`, with ids and without."""

    def ask(**body: Any) -> None:
        predict(context, loaded, PredictQuery(**body))

    def tell(**body: Any) -> None:
        scored = score_report(context, loaded, OutcomesReport(**body))
        store_report(context, loaded.id, scored, Idempotency())

    times = []
    for _ in range(repeats):
        rows = [row | {"id": secrets.token_hex(8)} for row in TABLE.head(n_rows).to_dicts()]
        times.append([seconds(f, rows=rows, id=key) for f in (ask, tell) for key in (None, "id")])
    cells = [f"{n_rows:,}"]
    for plain, by_id in np.median(times, axis=0).reshape(2, 2):
        cells += [f"{1000 * plain:.1f} ms", f"{by_id / plain:.1f} times"]
    return cells


def measure(context: Context, loaded: LoadedModel, title: str) -> None:
    """For one row at a time, and for a thousand."""
    header = ["rows a request", "predict", "with id", "outcomes", "with id"]
    print_table(title, header, (compare(context, loaded, *each) for each in ((1, 15), (1000, 3))))


def main() -> None:
    """Print the times, the room that a row takes, and the pace of the sweep."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    n_rows, params = parser.parse_args().rows, {"method": "boosting", "n_trees": 20}
    model = lincde.fit(TABLE.drop("y"), TABLE["y"], params, target="y", n_jobs=1)
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(data_dir=Path(folder), database_url=None, storage_url=None)
        with closing(Context.open(settings)) as context:
            migrate(context.database)
            loaded = load_model(context, import_model(context, lincde.dumps(model), "m").id)
            measure(context, loaded, "In an empty table")
            with context.database.write() as session:
                session.execute(sa.text("PRAGMA cache_size = -200000"))  # for the filling alone
                session.execute(sa.text(_FILL), {"n_rows": n_rows, "n_expired": N_EXPIRED})
            context.database.close()
            size = Path(folder, "lincde.sqlite").stat().st_size
            print(f"A row of {N_FEATURES} numbers takes {size / n_rows:.0f} bytes.\n", flush=True)
            measure(context, loaded, f"Beside {n_rows:,} rows")
            taken = seconds(sweep_predictions, context.database, settings.prediction_days)
            print(f"The sweep deletes {min(N_EXPIRED, n_rows) / taken:,.0f} rows a second.")


if __name__ == "__main__":
    main()
