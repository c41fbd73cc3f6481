"""Tells the titles at the top of a text file or a sheet from the column names below them."""

from collections.abc import Sequence
from statistics import median_low

from .lines import Line


def below_titles(lines: Sequence[Line]) -> int:
    """The index of the first line that is as full as the data and has only titles above; else 0."""
    counts = [len(line.filled) for line in lines]
    for index, line in enumerate(lines[1:-1], 1):
        above, below = lines[:index], lines[index + 1]
        has_no_label = 0 not in line.by_place  # as pandas leaves the name of its index out
        if counts[index] + has_no_label < median_low(counts[index + 1 :]):
            continue
        is_apart = line.number > above[-1].number + 1
        if line.is_words:
            tops_numbers = below.number == line.number + 1 and not below.is_words
            row = below if tops_numbers else None
            if all(_is_title(title, line, row, is_apart=is_apart) for title in above):
                return index
        elif _are_titles_of_numbers(above, line, is_apart=is_apart):
            return index
        elif len(line.cells) >= len(below.cells):
            break  # The data has begun.
    return 0


def _is_title(line: Line, names: Line, row: Line | None, *, is_apart: bool) -> bool:
    """Whether `line` is a title of `names`, a line of words, and not itself the names.

    `row` is the row with numbers right below `names`, if there is one. `is_apart` says that an
    empty line stands above `names`. Each makes it surer that `names` is what it seems.
    """
    count, width = len(line.filled), len(names.filled)
    if row and (is_apart or len(line.cells) < width):
        return True
    if line.cells[0].startswith("#") and not names.cells[0].startswith("#"):
        return count != width or row is not None  # a comment
    if 0 not in line.by_place and count == width - 1:
        return False  # the names that pandas writes, with none for the index
    if row and count < width and row.numbers.keys() - line.by_place.keys():
        return True  # It would leave a column of numbers with no name.
    return count < width if is_apart else 2 * count <= width


def _are_titles_of_numbers(above: Sequence[Line], names: Line, *, is_apart: bool) -> bool:
    """Names such as `country,2023,2024` look like data, so their titles must be plainer."""
    width = len(names.filled)
    if is_apart and width > 1 and all(len(line.filled) == 1 for line in above):
        return True
    are_short = all(len(line.cells) < width or 2 * len(line.filled) <= width for line in above)
    return are_short and names.has_only_years and (is_apart or len(names.numbers) > 1)
