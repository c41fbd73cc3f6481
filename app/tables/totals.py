"""Knows a last row of totals, which would pass for one enormous observation."""

import math
import re
from collections.abc import Iterable

from ..errors import InvalidInputError
from ..schemas import Notice
from .columns import unnamed
from .source import Batch, Source
from .survey import Survey
from .text import option, tidy

_LABEL = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|average|mean|summe|gesamt|totale|totaal):?", re.IGNORECASE
)
_ROUNDING = 0.005  # Published rows are rounded, and their total was taken before that.
_MANY_NUMBERS = 10  # Among fewer, as in 0, 1, 1, 2, the last is often the sum by chance.


def find_totals(last: Batch, surveys: Iterable[Survey], source: Source) -> Notice | None:
    """A note if the last row is the sum of the rest. One that is only labelled so is refused."""
    column = next((c for c in last.frame if c[-1] not in (None, "")), None)
    if last.lines is None or column is None or last.frame.width < 2:
        return None
    cell = last.cell(column.name, len(column) - 1)
    label = tidy(str(cell.value))
    if label in source.options.keep:
        return None
    trials = [trial for survey in surveys if (trial := survey.as_numbers)]
    sums = [(t, t.last, t.total - t.last) for t in trials if t.last is not None]
    is_labelled = _LABEL.fullmatch(label) and (unnamed(column) == cell.value).sum() == 1
    if is_labelled:  # Other columns may hold a share or a mean.
        is_sum = any(own and math.isclose(own, rest, rel_tol=_ROUNDING) for _, own, rest in sums)
    else:
        is_sum = all(math.isclose(own, rest) for _, own, rest in sums) and any(
            len(t.some_numbers) > _MANY_NUMBERS and min(t.some_numbers) >= 0 for t, _, _ in sums
        )
    keep = f"{option('keep', label)} if it is data."
    if is_sum:
        detail = f"Left out line {cell.line}, which is the sum of the rows above. Use {keep}"
        return Notice(code="totals_row", detail=detail)
    if is_labelled:
        detail = (
            f"{cell} looks like the start of a row of totals, but is not the sum of the rows "
            f"above. Upload with skip_line={cell.line} to leave it out, or with {keep}"
        )
        raise InvalidInputError("totals_row", detail, *cell.place)
    return None
