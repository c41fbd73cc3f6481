"""How soon the monitor finds a shift, and how often it raises a false alarm.

Models are fitted on generated tables, and streams of new outcomes are scored and judged by the
service's own code. `python -m benchmarks.monitor` takes about ten minutes.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

import lincde
from app.monitor.drift import Finding, judge
from app.monitor.entries import entries_of
from app.monitor.history import Entry, with_entries
from benchmarks.markdown import print_table

FITTED_DAYS, GOOD_DAYS, WATCHED_DAYS = 400, 28, 90
GOOD_OUTCOMES, A_REPORT = 600, 20

Table = tuple[dict[str, Any], Any]


@dataclass(frozen=True)
class Shops:
    """Daily counts with a weekly season and a noise of about 17%."""

    n_shops: int
    wander: float = 0  # of each shop's log level, in a day
    shared: float = 0  # a day's shock to all the shops, after the fit only

    def sales(self, seed: int, n_days: int, n_moved: int = 0) -> Table:
        """The fitted days are the same for any seed. `n_moved` shops rise 30% after the good."""
        shape, rng = (FITTED_DAYS + n_days, self.n_shops), np.random.default_rng(seed)
        steps, noise = np.random.default_rng(0).normal(size=(2, 1000, self.n_shops))[:, : shape[0]]
        steps[FITTED_DAYS:], noise[FITTED_DAYS:] = rng.normal(size=(2, n_days, self.n_shops))
        day, shop = np.indices(shape)
        level = 4 + shop % 4 / 10 + 0.2 * np.sin(2 * np.pi * day / 7) + 0.12 * noise
        level += self.wander * steps.cumsum(0)
        level[FITTED_DAYS:] += self.shared * rng.normal(size=(n_days, 1))
        level[FITTED_DAYS + GOOD_DAYS :, :n_moved] += np.log(1.3)
        dates = np.datetime64("2022-01-01", "us") + day.ravel().astype("timedelta64[D]")
        names = np.array([f"shop {number}" for number in shop.ravel()], object)
        return {"date": dates, "shop": names}, rng.poisson(np.exp(level)).ravel()

    def stream(self, seed: int, n_days: int, n_moved: int = 0) -> list[Entry]:
        """An entry a day. One report of all the days makes the same entries as one a day."""
        columns, y = self.sales(seed, n_days, n_moved)
        later = slice(FITTED_DAYS * self.n_shops, None)
        return report(_fit_shops(self), {k: v[later] for k, v in columns.items()}, y[later])


@cache
def _fit_shops(shops: Shops) -> lincde.Model:
    columns, y = shops.sales(0, 0)
    roles = {"order": columns["date"], "groups": columns["shop"]}
    return lincde.fit(columns, y, {"effort": "fast"}, n_jobs=1, **roles)


def prices(seed: int, n_rows: int, spread: float, n_moved: int = 0) -> Table:
    """Independent log-normal prices, the last `n_moved` of them 30% higher."""
    rng = np.random.default_rng(seed)
    size, region = rng.uniform(size=n_rows), rng.integers(5, size=n_rows)
    level = size + region / 5 + spread * rng.normal(size=n_rows)
    level[n_rows - n_moved :] += np.log(1.3)
    return {"size": size, "region": np.array(list("abcde"), object)[region]}, np.exp(level)


@cache
def _fit_prices(spread: float) -> lincde.Model:
    return lincde.fit(*prices(0, 3000, spread), {"effort": "fast"}, n_jobs=1)


def report(model: lincde.Model, columns: dict[str, Any], y: Any, size: int = 0) -> list[Entry]:
    """The entries of one report, or of several of `size` rows."""
    scores, size = lincde.score_rows(model.predict(columns), y, levels=[0.9]), size or len(y)
    parts = [slice(start, start + size) for start in range(0, len(y), size)]
    return [
        entry
        for rows in parts
        for entry in entries_of(model, {k: v[rows] for k, v in columns.items()}, scores[rows], None)
    ]


def findings(entries: list[Entry]) -> Iterator[Finding]:
    """After each entry in turn."""
    history: list[Entry] = []
    for entry in entries:
        history = with_entries(history, [entry])
        yield judge(history)


def false_alarms(streams: list[list[Entry]]) -> str:
    """How many streams are ever `drifting`."""
    n_alarms = sum(any(f.status == "drifting" for f in findings(each)) for each in streams)
    return f"{n_alarms} of {len(streams)}"


def shop_row(shops: Shops, n_moved: int, seeds: range) -> list[str]:
    """The shift is judged on its fourteenth day."""
    delays, errors, named = [], [], []
    for seed in seeds:
        entries = shops.stream(seed, GOOD_DAYS + 14, n_moved)
        found = list(findings(entries))[GOOD_DAYS:]
        delays.append(next((n for n, f in enumerate(found, 1) if f.status == "drifting"), np.inf))
        if since := found[-1].since:
            errors.append(abs((since - entries[GOOD_DAYS].start).days))
            moved = {move.value for move in found[-1].moved}
            named.append(len(moved ^ {f"shop {number}" for number in range(n_moved)}) <= 1)
    name = f"{n_moved} of {shops.n_shops} shops"
    name += f", wandering {shops.wander:.0%} a day" * bool(shops.wander)
    name += f", with new shared shocks of {shops.shared:.0%}" * bool(shops.shared)
    return [
        name,
        f"{len(errors) / len(seeds):.0%}",
        f"{np.median(delays):.0f}",
        f"{np.mean(np.less_equal(errors, 2)):.0%}" if errors else "",
        f"{np.mean(named):.0%}" if named else "",
        false_alarms([shops.stream(seed, WATCHED_DAYS) for seed in seeds]),
    ]


def price_row(spread: float, size: int, seeds: range) -> list[str]:
    """The shift is judged after 100 outcomes. A `size` of 0 is one report."""
    model = _fit_prices(spread)
    shifted = [report(model, *prices(s, GOOD_OUTCOMES + 100, spread, 100), size) for s in seeds]
    n_found = sum(judge(with_entries([], each)).status == "drifting" for each in shifted)
    return [
        f"noise of {spread:.0%}, " + (f"{size} a report" if size else "in one report"),
        f"{n_found / len(seeds):.0%}",
        false_alarms([report(model, *prices(seed, 2000, spread), size) for seed in seeds]),
    ]


def main() -> None:
    """Print both tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--streams", type=int, default=100, help="of each kind (default: 100)")
    seeds = range(1, 1 + parser.parse_args().streams)
    cases = [(Shops(4), 4), (Shops(4, 0.01), 4), (Shops(4, shared=0.06), 4)]
    cases += [(Shops(12), 4), (Shops(40), 4), (Shops(12), 1)]
    header = ["found in 14 days", "median days", "`since` within 2 days", "at most one misnamed"]
    print_table(
        f"Sales rise 30% after {GOOD_DAYS} good days",
        ["shops", *header, f"false alarms in {WATCHED_DAYS} days"],
        (shop_row(shops, n_moved, seeds) for shops, n_moved in cases),
    )
    print_table(
        f"Prices rise 30% after {GOOD_OUTCOMES} good outcomes",
        ["prices", "found in 100 outcomes", "false alarms in 2,000"],
        (price_row(spread, size, seeds) for spread in (0.2, 0.4) for size in (A_REPORT, 0)),
    )


if __name__ == "__main__":
    main()
