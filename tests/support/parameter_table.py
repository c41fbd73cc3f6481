"""The reference's table of parameters. Run as a module, this writes it into the page."""

import re

import lincde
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
    cells = [f"`{name}`", values, default, "yes" * spec.tunable, spec.description]
    return f"| {' | '.join(cells)} |"


def parameter_rows():
    return [parameter_row(name, spec) for name, spec in lincde.PARAMETERS.items()]


if __name__ == "__main__":
    page = ROOT / "docs" / "reference.md"
    before, title, after = page.read_text().partition("\n## Parameters\n")
    table = "".join(f"{row}\n" for row in parameter_rows())
    page.write_text(before + title + re.sub(r"(?m)(^\| `.*\n)+", lambda _: table, after, count=1))
