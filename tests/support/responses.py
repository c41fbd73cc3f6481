"""A table with a response of each kind, whose truth is known."""

import numpy as np
import polars as pl

FOLLOW_UP = 12


def lives(n_rows=600, seed=0, speed=1.0):
    """Exponential lives with a mean of 10 in group `long` and 1 in `short`, some cut short.

    `time` and `died` are as a study records them. `low` and `high` are the same as a range.
    """
    rng = np.random.default_rng(seed)
    group = rng.choice(["long", "short"], n_rows)
    life = rng.exponential(np.where(group == "long", 10, 1)) / speed
    followed = np.minimum(rng.uniform(0, 2 * FOLLOW_UP, n_rows), FOLLOW_UP)
    time, died = np.minimum(life, followed), life <= followed
    table = {"group": group, "time": time, "died": died, "low": time}
    return pl.DataFrame(table | {"high": np.where(died, time, np.nan)}).fill_nan(None)


def policies(n_rows=600, seed=0):
    """Poisson `claims` at a yearly rate of 1 + 2 x."""
    rng = np.random.default_rng(seed)
    x, years = rng.uniform(0, 1, n_rows), rng.uniform(0.2, 3, n_rows)
    return pl.DataFrame({"x": x, "years": years, "claims": rng.poisson(years * (1 + 2 * x))})


def upload(client, table):
    return client.upload(table.write_csv().encode())["id"]


def customers(n_rows=1500, seed=0, leaving=1.0):
    """Those of `n_rows` who were still there when the records began, `since` years after joining.

    They leave at a yearly rate of 0.2 on the `basic` plan and 0.05 on `plus`, or are closed after a
    Weibull time of shape 3 and scale 7. `since` is missing for those who joined later.
    """
    rng = np.random.default_rng(seed)
    plan, since = rng.choice(["basic", "plus"], n_rows), rng.uniform(-2, 7, n_rows)
    left = rng.exponential(np.where(plan == "basic", 5, 20)) / leaving
    ends = np.c_[left, 7 * rng.weibull(3, n_rows), since.clip(0) + rng.uniform(0, 8, n_rows)]
    status = np.array(["left", "closed", "active"])[ends.argmin(axis=1)]
    table = {"plan": plan, "since": np.where(since > 0, since, np.nan), "years": ends.min(axis=1)}
    return pl.DataFrame(table | {"status": status}).fill_nan(None).filter(table["years"] > since)
