"""Draws estimated densities, a panel a setting."""

from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.simulations import Floats

Panel = tuple[Floats, dict[str, Floats]]
TRUTH = "truth"


def draw(path: Path, panels: dict[str, Panel], n_columns: int, response: str = "y") -> None:
    """Save titled panels, each a grid of responses and named densities on it."""
    n_rows = len(panels) // n_columns
    figure = Figure(figsize=(9, 0.5 + 1.6 * n_rows), layout="constrained")
    for index, (title, (grid, curves)) in enumerate(panels.items()):
        axes = figure.add_subplot(n_rows, n_columns, index + 1)
        for label, density in curves.items():
            if label == TRUTH:
                axes.fill_between(grid, density, color="0.85", label=label)
            else:
                axes.plot(grid, density, label=label)
        axes.set_title(title, fontsize=9)
        axes.set_ylim(bottom=0)
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", ncols=4)
    figure.supxlabel(response, fontsize=9)
    figure.supylabel("density", fontsize=9)
    figure.savefig(path, dpi=90)
