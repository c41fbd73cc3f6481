"""Repeats the paper's experiments. Needs the `benchmarks` extra.

    python -m benchmarks.paper [toys] [centering] [simulations] [tables] [auto] [penalty]

Prints the tables of docs/paper.md and redraws its plots. Fits use one core, except with --large.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

from benchmarks.paper import examples, real, simulated

IMAGES = Path(__file__).parents[2] / "docs" / "images"


def main() -> None:
    """Run the parts that are named, or all."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help="by default, all")
    parser.add_argument("--tables", type=Path, help="the folder with " + ", ".join(real.FILES))
    parser.add_argument("--repeats", type=int, default=3, help="draws or splits (default 3)")
    parser.add_argument("--large", action="store_true", help="also fit `auto` on 50,000 rows")
    parser.add_argument("--images", type=Path, default=IMAGES, help="the folder for the plots")
    arguments = parser.parse_args()
    repeats, images, tables = arguments.repeats, arguments.images, arguments.tables
    parts: dict[str, Callable[[], None]] = {
        "toys": lambda: examples.toy_trees(repeats, images),
        "centering": lambda: examples.centering(repeats, images),
        "simulations": lambda: simulated.compare(repeats, images),
        "tables": lambda: real.compare(tables, repeats, images) if tables else None,
        "auto": lambda: simulated.auto(arguments.large),
        "penalty": lambda: simulated.adaptive_penalty(repeats),
    }
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part named {', '.join(sorted(unknown))}")
    if repeats < 1:
        parser.error("--repeats must be at least 1")
    wants_tables = tables or "tables" in arguments.parts
    if wants_tables and not (tables and all((tables / file).is_file() for file in real.FILES)):
        parser.error(f"--tables must name a folder with {', '.join(real.FILES)}")
    images.mkdir(parents=True, exist_ok=True)
    for name in arguments.parts or parts:
        parts[name]()


main()
