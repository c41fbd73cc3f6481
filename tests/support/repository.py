"""The checkout's own files, and the code that its pages show."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def blocks_of(page, language):
    """The fenced blocks of one language on a page, such as `docs/python.md`."""
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)


def run_python_of(page):
    """Run a page's Python blocks in order, and give the variables that they leave."""
    variables = {}
    exec("".join(blocks_of(page, "python")), variables)
    return variables
