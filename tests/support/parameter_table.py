"""The manual's tables of parameters and of refused pairs. Run as a module, this writes them."""

import re

import lincde
from core.fitting.pairs import REFUSALS
from tests.support.repository import ROOT


def parameter_row(name, spec):
    if spec.choices:
        values = ", ".join(f"`{choice}`" for choice in spec.choices)
    elif spec.minimum is not None:
        values = f"{spec.minimum:,} to {spec.maximum:,}"
    else:
        values = {bool: "true or false", tuple: "a list", dict: "an object", str: "a name"}[
            spec.kind
        ]
    default = "" if spec.default is None else f"`{str(spec.default).lower()}`"
    cells = [f"`{name}`", values, default, spec.description]
    return f"| {' | '.join(cells)} |"


def parameter_rows():
    return [parameter_row(name, spec) for name, spec in lincde.PARAMETERS.items()]


def refusal_rows():
    return [f"| {each.first} | {each.second} | {each.reason} |" for each in REFUSALS]


def write_table(name, heading, rows):
    """In place of the rows of the first table under the heading."""
    page = ROOT / "docs" / name
    before, title, after = page.read_text().partition(f"\n## {heading}\n")
    table = "".join(f"{row}\n" for row in rows)
    after = re.sub(r"(?m)(?<=-\|\n)(^\| .*\n)+", lambda _: table, after, count=1)
    page.write_text(before + title + after)


if __name__ == "__main__":
    write_table("reference.md", "Parameters", parameter_rows())
    write_table("responses.md", "What is refused", refusal_rows())
