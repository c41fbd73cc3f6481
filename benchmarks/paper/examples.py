"""The paper's illustrations: three toy trees, and centering."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.markdown import print_table
from benchmarks.paper.methods import BOOSTING, fit, importance, log_densities
from benchmarks.paper.plots import TRUTH, Panel, draw
from benchmarks.simulations import Floats, Simulated, shifted_mixture

TREE = {"method": "tree", "basis": "natural_spline", "df": 5, "max_depth": 2}
TOY_ROWS, TOY_DRAWS_A_REPEAT = 400, 10
REGIONS = {"x1 < -0.2": (-0.6, 0), "x1 ≥ -0.2, x2 ≥ 0": (0.4, 0.5), "the rest": (0.4, -0.5)}
# For each region, the parts of an even mixture. The paper gives only the variances, the numbers
# of modes and the skewnesses.
TOYS: dict[str, list[list[Any]]] = {
    "variance": [[stats.norm(0, deviation)] for deviation in (0.5, 1, 2)],
    "modes": [
        [stats.norm(mean, deviation) for mean in means]
        for means, deviation in (([0], 0.5), ([-1, 1], 0.35), ([-2, 0, 2], 0.35))
    ],
    "skewness": [[stats.beta(a, b)] for a, b in ((7.2, 2), (4, 4), (2, 7.2))],
}


def _toy_rows(regions: list[list[Any]], seed: int) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (TOY_ROWS, 10))
    draws = [
        rng.permuted([part.rvs(TOY_ROWS, random_state=rng) for part in parts], axis=0)[0]
        for parts in regions
    ]
    return X, np.select([X[:, 0] < -0.2, X[:, 1] >= 0], draws[:2], draws[2])


def toy_trees(repeats: int, images: Path) -> None:
    """Trees of depth 2 on three regions that differ in variance, modes or skewness."""
    landmarks = np.pad(list(REGIONS.values()), ((0, 0), (0, 8)))
    seeds = range(TOY_DRAWS_A_REPEAT * repeats)
    rows = []
    panels: dict[str, Panel] = {}
    for name, regions in TOYS.items():
        models = [fit(*_toy_rows(regions, seed), TREE) for seed in seeds]
        rows.append([name, f"{np.mean([importance(m)[:2].sum() for m in models]):.1%}", "over 99%"])
        y = _toy_rows(regions, 0)[1]
        grid = np.linspace(y.min(), y.max(), 200)
        fitted = np.mean([model.predict(landmarks).density(grid) for model in models], axis=0)
        for region, parts, density in zip(REGIONS, regions, fitted, strict=True):
            truth = np.mean([part.pdf(grid) for part in parts], axis=0)
            panels[f"{name}: {region}"] = grid, {TRUTH: truth, "tree, mean fit": density}
    header = ["regions differ in", "importance on x1 and x2", "the paper's"]
    print_table(f"Toy trees, {len(seeds)} draws of {TOY_ROWS} rows", header, rows)
    draw(images / "toy-trees.png", panels, 3)


def centering(repeats: int, images: Path) -> None:
    """Two narrow modes that move far, with and without a model of the mean."""
    test = shifted_mixture(1000, 1000)
    x1 = np.array([-0.6, 0, 0.6])
    landmarks, means = np.pad(x1[:, None], ((0, 0), (0, 9))), 3 * x1[:, None] + [-0.5, 0.5]
    grids = 3 * x1[:, None] + np.linspace(-1.5, 1.5, 200)
    curves = {TRUTH: Simulated(landmarks, x1, means, test.deviations[:3]).density(grids)}
    draws = [shifted_mixture(1000, seed) for seed in range(repeats)]
    rows = []
    for kind in ("none", "forest", "linear"):
        models = [fit(d.X, d.y, BOOSTING | {"centering": kind, "n_bins": 20}) for d in draws]
        shares = [
            test.share_of_oracle(log_densities(model, test.X, test.y), training.y)
            for model, training in zip(models, draws, strict=True)
        ]
        two = [len(modes) == 2 for m in models for modes in m.predict(test.X).summary().modes]
        rows.append([f"`{kind}`", f"{np.mean(shares):.2f}", f"{np.mean(two):.0%}"])
        curves[kind] = np.mean([m.predict(landmarks).density(grids) for m in models], axis=0)
    header = ["`centering`", "share of the oracle's gain", "rows given two modes"]
    print_table(f"Centering, {repeats} draws of 1,000 rows", header, rows)
    panels = {
        f"x1 = {x:g}": (grids[i], {label: curve[i] for label, curve in curves.items()})
        for i, x in enumerate(x1)
    }
    draw(images / "centering.png", panels, 3)
