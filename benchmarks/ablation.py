"""What each part of `auto` is worth: the change in CRPS when it is left out.

    python -m benchmarks.ablation FOLDER...

A folder holds CSV files with the response last. Each table is split once: two thirds of its rows,
but at most 6,000, train, and up to 4,000 test. The means are fitted once and then withheld in turn,
so each keeps what it learned from the others.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import lincde
from benchmarks.markdown import print_table
from core.fitting.auto_plan import auto_plan
from core.fitting.plan import MemberPlan, Plan
from core.means.candidates import fit_means

MEANS = ("linear", "additive", "boosting", "kernel", "network", "neighbors")
DENSITIES: dict[str, Callable[[MemberPlan], bool]] = {
    "the network's density": lambda member: member.on_network,
    "the density of the response": lambda member: not (member.centered or member.on_network),
    "the density of the residuals": lambda member: member.centered and member.df > 3,
    "the nearly Gaussian density": lambda member: member.df == 3,
}
PARTS = (*(f"the {name} mean" for name in MEANS), *DENSITIES, "the transform")


def changes(path: Path) -> list[float]:
    """The log of the CRPS without each part, over that with them all."""
    table = pd.read_csv(path).sample(frac=1, random_state=0)
    cut = min(2 * len(table) // 3, 6000)
    train, test = table.iloc[:cut], table.iloc[cut : cut + 4000]
    known: dict[bytes, Any] = {}

    def fit(part: str = "") -> lincde.Model:
        def means(training: Any, y: Any, *rest: Any) -> Any:
            if (key := y.tobytes() + training.folds.held_by.tobytes()) not in known:
                known[key] = fit_means(training, y, *rest)
            embedding, fitted = known[key]
            return embedding, {n: m for n, m in fitted.items() if part != f"the {n} mean"}

        def plan(*arguments: Any) -> Plan:
            whole, is_left_out = auto_plan(*arguments), DENSITIES.get(part, lambda _: False)
            return replace(whole, members=tuple(m for m in whole.members if not is_left_out(m)))

        params = {"split": "random"} | ({"transform": "none"} if part == "the transform" else {})
        with (
            mock.patch("core.means.stacking.fit_means", means),
            mock.patch("core.fitting.candidate.auto_plan", plan),
        ):
            return lincde.fit(train.iloc[:, :-1], train.iloc[:, -1], params, n_jobs=1)

    def crps(model: lincde.Model) -> float:
        return lincde.evaluate(model.predict(test.iloc[:, :-1]), test.iloc[:, -1]).crps or np.nan

    whole = fit()
    kept = {f"the {member.kind.removeprefix('mean_')} mean" for member in whole.report.members}

    def without(part: str) -> lincde.Model:
        if part == "the transform":
            return whole if whole.mixture.transform.kind == "none" else fit(part)
        return fit(part) if part in kept or part in DENSITIES or whole.masses else whole

    every = crps(whole)
    return [float(np.log(crps(without(part)) / every)) for part in PARTS]


def main() -> None:
    """Print, for each folder, the geometric mean of the changes and the greatest."""
    folders, columns = [Path(name) for name in sys.argv[1:]], []
    for folder in folders:
        logs = np.array([changes(path) for path in sorted(folder.glob("*.csv"))])
        both = np.expm1([logs.mean(axis=0), logs.max(axis=0)]).T
        columns.append([f"{mean:+.1%} ({most:+.0%})" for mean, most in both])
    header = ["without", *(folder.name for folder in folders)]
    print_table("Change in CRPS", header, zip(PARTS, *columns, strict=True))


if __name__ == "__main__":
    main()
