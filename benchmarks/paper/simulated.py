"""The paper's simulations, LGD and LGGMD."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import find_peaks

import lincde
from benchmarks.markdown import print_table
from benchmarks.paper import methods
from benchmarks.paper.methods import BOOSTING, FINE_LEVELS, LOSSES, Forecast, fit, log_densities
from benchmarks.paper.plots import TRUTH, Panel, draw
from benchmarks.samples import simulated
from benchmarks.simulations import Floats, Simulated, lgd, lggmd

SIMULATIONS = {"LGD": lgd, "LGGMD": lggmd}
SETTINGS = {"LGD": BOOSTING | {"df": 2}, "LGGMD": BOOSTING}
N_INFLUENTIAL = {"LGD": 2, "LGGMD": 3}
TEST_ROWS, AUTO_SEEDS = 2000, 5
# Share and importance as the paper's text gives them; then its losses, coverage and width.
PAPER = {
    "LGD": {
        "LinCDE": ("0.6 to 0.8", "87%", "0.055 0.168 0.212 0.169 0.054 91.9% 1.84"),
        "forest": ("", "40%", "0.058 0.174 0.218 0.174 0.056 93.3% 2.02"),
    },
    "LGGMD": {
        "LinCDE": ("0.6 to 0.8", "", "0.053 0.181 0.246 0.181 0.055 90.5% 1.78"),
        "forest": ("", "", "0.054 0.180 0.246 0.181 0.055 89.5% 1.76"),
    },
}
STYLES = (".2f", ".0%", ".3f", ".4f", *[".3f"] * len(LOSSES), ".1%", ".2f")


def _draws(name: str, repeats: int, n_rows: int = 1000) -> Iterator[tuple[Simulated, Simulated]]:
    for seed in range(repeats):
        yield SIMULATIONS[name](n_rows, seed), SIMULATIONS[name](TEST_ROWS, 1000 + seed)


def _scores(name: str, forecast: Forecast, training: Simulated, test: Simulated) -> list[float]:
    levels = FINE_LEVELS[4::5]
    pairs = zip(test.quantiles(levels), forecast.quantiles, strict=True)
    errors = np.array([np.interp(true, ours, FINE_LEVELS) for true, ours in pairs]) - levels
    lower, upper = forecast.at(0.05), forecast.at(0.95)
    return [
        test.share_of_oracle(forecast.log_densities, training.y),
        forecast.importance[: N_INFLUENTIAL[name]].sum(),
        np.abs(errors).mean(),
        np.square(errors).mean(),
        *forecast.losses(test.y),
        ((lower <= test.y) & (test.y <= upper)).mean(),
        (upper - lower).mean(),
    ]


def _panels(name: str, models: list[lincde.Model]) -> dict[str, Panel]:
    """The mean fit at the drawn rows nearest to four landmarks."""
    rows = SIMULATIONS[name](20_000, 2000)
    landmarks = [(-0.6, -0.6, -0.6), (0.6, -0.6, 0.6), (-0.6, 0.6, 0), (0.6, 0.6, 0)]
    near = [np.square(rows.X[:, :3] - landmark).sum(axis=1).argmin() for landmark in landmarks]
    chosen = replace(rows, **{field: values[near] for field, values in vars(rows).items()})
    grid = np.linspace(-2.2, 2.2, 200)
    truths = chosen.density(np.tile(grid, (len(near), 1)))
    fits = np.mean([model.predict(chosen.X).density(grid) for model in models], axis=0)
    return {
        f"{name}, x = ({', '.join(f'{v:z.1f}' for v in x[: N_INFLUENTIAL[name]])})": (
            grid,
            {TRUTH: truth, "boosting, mean fit": fitted},
        )
        for x, truth, fitted in zip(chosen.X, truths, fits, strict=True)
    }


def compare(repeats: int, images: Path) -> None:
    """Boosting beside a quantile forest, and the paper's figures for both."""
    densities, quantiles = [], []
    panels: dict[str, Panel] = {}
    for name in SIMULATIONS:
        models = []
        scores: dict[str, list[list[float]]] = {"LinCDE": [], "forest": []}
        for training, test in _draws(name, repeats):
            sample = simulated(training, test)
            models.append(fit(training.X, training.y, SETTINGS[name]))
            ours, forest = methods.forecast(models[-1], sample), methods.forest_forecast(sample)
            scores["LinCDE"].append(_scores(name, ours, training, test))
            scores["forest"].append(_scores(name, forest, training, test))
        for method, (share, importance, rest) in PAPER[name].items():
            cells = list(map(format, np.mean(scores[method], axis=0), STYLES))
            published = [share, importance, "", "", *rest.split()]
            for label, row in ((method, cells), (f"*{method}, paper*", published)):
                densities.append([name, label, *row[:4]])
                quantiles.append([name, label, *row[4:]])
        panels |= _panels(name, models)
    header = ["share of the oracle's gain", "importance on true covariates", "AAE"]
    title = f"Simulations, {repeats} draws of 1,000 rows"
    print_table(title, ["", "", *header, "Cramér-von Mises"], densities)
    title = "Their pinball losses and 90% intervals"
    print_table(title, ["", "", *LOSSES, "coverage", "width"], quantiles)
    draw(images / "simulations.png", panels, 4)


def auto(large: bool) -> None:
    """The default fit's share of the oracle's gain."""

    def row(name: str, n_rows: int, n_jobs: int = 1) -> list[str]:
        shares = []
        for training, test in _draws(name, AUTO_SEEDS, n_rows):
            model = lincde.fit(training.X, training.y, n_jobs=n_jobs)
            shares.append(test.share_of_oracle(log_densities(model, test.X, test.y), training.y))
        spread = f"{min(shares):.2f} to {max(shares):.2f}"
        return [name, f"{n_rows:,}", f"{np.mean(shares):.3f}", spread]

    cases = [("LGD", 1000, 1), ("LGGMD", 1000, 1), *[("LGGMD", 50_000, -1)] * large]
    header = ["", "rows", "share of the oracle's gain", "range"]
    print_table(f"`auto`, {AUTO_SEEDS} draws", header, (row(*case) for case in cases))


def _modes_and_losses(model: lincde.Model, test: Simulated) -> Floats:
    one = test.means[:, 0] == test.means[:, 1]
    distribution = model.predict(test.X[one])
    densities = distribution.density(distribution.grid(200))
    bumps = [len(find_peaks(row, height=row.max() / 20)[0]) > 1 for row in densities]
    modes = [len(row) > 1 for row in distribution.summary().modes]
    losses = -log_densities(model, test.X, test.y)
    return np.array([np.mean(bumps), np.mean(modes), losses[one].mean(), losses[~one].mean()])


def adaptive_penalty(repeats: int) -> None:
    """Whether leaves that choose their own smoothness drop false modes and keep true ones."""

    def row(adaptive: bool) -> list[str]:
        params = BOOSTING | {"adaptive_penalty": adaptive}
        draws = _draws("LGGMD", repeats)
        scores = [_modes_and_losses(fit(d.X, d.y, params), test) for d, test in draws]
        cells = map(format, np.mean(scores, axis=0), (".0%", ".0%", ".3f", ".3f"))
        return ["on" if adaptive else "off", *cells]

    header = ["", "false peak", "false mode in `summary`", "NLL with one mode", "NLL with two"]
    title = f"`adaptive_penalty` on LGGMD, {repeats} draws of 1,000 rows"
    print_table(title, header, map(row, (False, True)))
