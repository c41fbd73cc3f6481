"""Prints the benchmarks' results as Markdown."""

from collections.abc import Iterable, Sequence


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A titled table, each row printed as soon as it is known."""
    print(f"### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print(flush=True)


def cell(value: float | None, style: str) -> str:
    """A formatted number, or nothing where there is none."""
    return "" if value is None else format(value, style)
