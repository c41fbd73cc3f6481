"""The paper's real tables."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.paper.methods import BOOSTING, LOSSES, fit, forecast, forest_forecast
from benchmarks.paper.plots import draw
from benchmarks.samples import split_table

# NLL and pinball losses, of LinCDE and then of the quantile forest.
PAPER = {
    "geyser": ("1.16 0.09 0.28 0.37 0.30 0.09", "1.55 0.09 0.30 0.42 0.33 0.10"),
    "height_teen": ("3.61 0.84 2.92 3.79 3.05 0.96", "3.93 0.95 2.99 3.87 3.19 1.12"),
    "height_adult": ("3.19 0.64 1.82 2.20 1.88 0.71", "3.30 0.63 1.72 2.19 1.77 0.69"),
    "bone": ("-1.89 0.004 0.011 0.014 0.013 0.005", "-1.67 0.004 0.012 0.015 0.013 0.004"),
    "air": ("0.89 0.063 0.185 0.233 0.194 0.072", "0.95 0.077 0.189 0.229 0.206 0.087"),
}
FILES = [f"{name}.csv" for name in PAPER]
UNCENTERED = ("geyser", "height_teen")
CONTINUOUS = BOOSTING | {"point_masses": []}  # so that NLL is of a density, as the forest's is


def _rows(path: Path, repeats: int) -> Iterator[list[str]]:
    params = CONTINUOUS | {"centering": "none" if path.stem in UNCENTERED else "forest"}
    scores: dict[str, list[list[float]]] = {"LinCDE": [], "forest": []}
    for seed in range(repeats):
        sample = split_table(path, seed)
        ours = forecast(fit(sample.X, sample.y, params), sample)
        forest = forest_forecast(split_table(path, seed, numeric=True))
        for method, answers in zip(scores, (ours, forest), strict=True):
            scores[method].append([-answers.log_densities.mean(), *answers.losses(sample.test_y)])
    for method, published in zip(scores, PAPER[path.stem], strict=True):
        nll, *losses = np.mean(scores[method], axis=0)
        yield [path.stem, method, f"{nll:.2f}", *(f"{loss:.3f}" for loss in losses)]
        yield [path.stem, f"*{method}, paper*", *published.split()]


def compare(folder: Path, repeats: int, images: Path) -> None:
    """Boosting beside a quantile forest, and the paper's figures for both."""
    rows = (row for file in FILES for row in _rows(folder / file, repeats))
    title = f"Real tables, {repeats} splits: NLL and pinball losses"
    print_table(title, ["", "", "NLL", *LOSSES], rows)
    geyser = split_table(folder / "geyser.csv", 0)
    model, grid = fit(geyser.X, geyser.y, CONTINUOUS), np.linspace(0.5, 6, 200)
    densities = {wait: model.predict({"waiting": [wait]}).density(grid)[0] for wait in (60, 85)}
    panels = {f"after {wait} minutes": (grid, {"boosting": d}) for wait, d in densities.items()}
    draw(images / "geyser.png", panels, 2, "the eruption's duration, minutes")
