"""What a prediction is: one distribution a row, and every question that can be asked of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, Floats, Indices, blocks
from ..common.errors import DataError, ParameterError
from ..common.hashing import Hashes, told_apart, uniforms
from ..data.columns import LARGEST, as_vector
from .block import Block
from .causes import ByCause, CauseShares
from .domain import Domain
from .intervals import INTERVAL_KINDS, Ranking, central, shortest
from .lattice import Lattice
from .log_linear import Densities

_BLOCK_ROWS = 128
_BLOCK_VALUES = 2**17
_IMPOSSIBLE = 1e-9  # a smaller chance is only that of the tails, which no rows have shaped


@dataclass(frozen=True)
class Intervals:
    """The ends (rows,) of an interval a row; for `highest_density`, also its parts (regions, 2)."""

    lower: Floats
    upper: Floats
    regions: list[Floats] | None = None


@dataclass(frozen=True)
class Summary:
    """One value a row, and each row's modes, highest first."""

    mean: Floats
    std: Floats
    median: Floats
    skewness: Floats
    modes: list[Floats]


@dataclass(frozen=True)
class Outliers:
    """How surprising each row's response is.

    At a point mass, `log_density` is the log of the mass and `pit` is the middle of the CDF's jump.
    `tail_probability` is the probability of all the values that are no denser.
    """

    log_density: Floats
    pit: Floats
    tail_probability: Floats


class Distribution:
    """The predicted distributions of some rows.

    A `y` is one list (m,) for all rows or a list a row (rows, m), and its answer is (rows, m).
    Rows are worked on in blocks, so memory grows only with the answer.
    """

    __module__ = "lincde"  # the name that a pickle holds

    def __init__(
        self,
        n_rows: int,
        point_masses: Floats,
        laws: Callable[[slice | Indices], Block],
        *,
        step: float = 0.0,
        hashes: Callable[[], Hashes] | None = None,
        variants: Indices | None = None,
        causes: CauseShares | None = None,
    ) -> None:
        """`laws` makes the block of some rows. A model's `predict` supplies all of these.

        `hashes` names each row's stream of random numbers, and `variants` says which of the
        model's variants answered it.
        """
        self._n_rows, self._make_block = n_rows, laws
        self._hashes = hashes or (lambda: told_apart(np.zeros(n_rows, np.uint64)))
        self.variants = np.zeros(n_rows, np.intp) if variants is None else variants
        self.point_masses, self.cause_shares = point_masses, causes
        self.step = step  # the spacing of the response's values; 0 if it has none

    def __repr__(self) -> str:
        return f"<Distribution of {self._n_rows} rows>"

    def __getitem__(self, rows: Any) -> "Distribution":
        """The distributions of one row, a slice, a list of rows or a mask."""
        chosen = np.atleast_1d(np.arange(self._n_rows)[rows])
        if chosen.ndim != 1:
            raise IndexError("A Distribution takes a row, a slice, a list of rows or a mask.")
        return Distribution(
            len(chosen),
            self.point_masses,
            lambda some: self._make_block(chosen[some]),
            step=self.step,
            hashes=lambda: self._hashes()[chosen],
            variants=self.variants[chosen],
            causes=self.cause_shares and self.cause_shares[chosen],
        )

    def __getstate__(self) -> dict[str, Any]:
        """The rows' curves as plain arrays, without the model that made them."""
        every = [block for _, block in self.blocks()]
        state: dict[str, Any] = {
            "point_masses": self.point_masses,
            "hashes": self._hashes(),
            "variants": self.variants,
        }
        if every:
            densities = Densities.stack([block.densities for block in every])
            domain = every[0].domain
            state |= {"knots": densities.knots, "heights": densities.heights}
            state["masses"] = np.concatenate([block.masses for block in every])
            if every[0].above is not None:
                state["above"] = np.concatenate([block.above for block in every])
            if causes := self.cause_shares:
                shares = np.concatenate(
                    [causes.of(rows) for rows in blocks(len(self), _BLOCK_ROWS)]
                )
                state["causes"] = causes.names, causes.edges, shares
            lattice = domain.lattice and (domain.lattice.step, domain.lattice.origin)
            return state | {"step": self.step, "domain": (domain.support, domain.atoms, lattice)}
        return state | {"step": self.step}

    def __setstate__(self, state: dict[str, Any]) -> None:
        def make_block(rows: slice | Indices) -> Block:
            support, atoms, lattice = state["domain"]
            densities = Densities(state["knots"][rows], state["heights"][rows])
            return Block(
                densities,
                state["masses"][rows],
                Domain(support, atoms, lattice and Lattice(*lattice)),
                above=state["above"][rows] if "above" in state else None,
            )

        names, edges, shares = state.get("causes", ((), None, None))
        Distribution.__init__(
            self,
            len(state["hashes"]),
            state["point_masses"],
            make_block,
            step=state["step"],
            hashes=lambda: state["hashes"],
            variants=state["variants"],
            causes=CauseShares(names, edges, shares.__getitem__) if names else None,
        )

    def __len__(self) -> int:
        return self._n_rows

    def blocks(self, width: int = 1) -> Iterator[tuple[slice, Block]]:
        """The rows in blocks that are small enough to be asked `width` values each."""
        for rows in blocks(self._n_rows, min(_BLOCK_ROWS, _BLOCK_VALUES // max(width, 1))):
            if rows.stop > rows.start:
                yield rows, self._make_block(rows)

    def kept(self) -> "Distribution":
        """The same, but keeping its blocks in memory, for a caller with many questions."""
        built: dict[tuple[int, int], Block] = {}

        def make_block(rows: slice | Indices) -> Block:
            if not isinstance(rows, slice):
                return self._make_block(rows)
            if (rows.start, rows.stop) not in built:
                built[rows.start, rows.stop] = self._make_block(rows)
            return built[rows.start, rows.stop]

        return self._with(make_block)

    def _with(self, make_block: Callable[[slice | Indices], Block]) -> "Distribution":
        return Distribution(
            self._n_rows,
            self.point_masses,
            make_block,
            step=self.step,
            hashes=self._hashes,
            variants=self.variants,
            causes=self.cause_shares,
        )

    def given(self, above: ArrayLike) -> "Distribution":
        """The response, given that it exceeds `above`: a number, or one a row.

        It is still the whole response. A remaining lifetime is that less `above`.
        """
        values = _numbers(above, "given_above")
        if values.shape not in ((), (len(self),)):
            detail = f"given_above must be a number, or one for each of the {len(self)} rows."
            raise ParameterError("invalid_parameter", detail)
        values = np.full(len(self), values)
        if (impossible := self.sf(values[:, None])[:, 0] < _IMPOSSIBLE).any():
            row = int(impossible.argmax())
            detail = (
                f"'given_above' is {values[row]:g} in row {row}, and the model gives that row's "
                "response no chance of exceeding it."
            )
            raise DataError("invalid_value", detail, "given_above", row)
        return self.past(values)

    def past(self, entry: Floats | None) -> "Distribution":
        """`given`, for entries that have been checked. An unlikely one is a surprise to score.

        A row whose entry is NaN has none.
        """
        if entry is None:
            return self
        above = self._values(np.fmax(entry, -np.inf)[:, None])
        return self._with(lambda rows: self._make_block(rows).given(above[rows]))

    def incidence(self, times: ArrayLike) -> dict[str, Floats]:
        """For each cause, the chance (rows, times) of having ended by it. They add up to the CDF.

        A model that was told of no causes has one, `event`.
        """
        causes, values = self.cause_shares, self._values(times)
        if causes is None:
            return ByCause(event=self.cdf(values))
        values = np.broadcast_to(values, (len(self), values.shape[-1]))
        found = np.empty((len(causes.names), *values.shape))
        for rows, block in self.blocks(values.shape[1]):
            found[:, rows] = np.moveaxis(
                causes.divided(causes.of(rows), block.cdf, values[rows]), 2, 0
            )
        return ByCause(zip(causes.names, found, strict=True))

    def with_causes(self, causes: CauseShares | None) -> "Distribution":
        """The same responses, ended by these causes."""
        found = self._with(self._make_block)
        found.cause_shares = causes
        return found

    def _ask(self, question: Callable[[Block, Floats], Floats], values: Floats) -> Floats:
        answers = np.empty((self._n_rows, values.shape[-1]))
        answers[:] = values
        for rows, block in self.blocks(answers.shape[1]):
            for part in blocks(answers.shape[1], _BLOCK_VALUES):
                answers[rows, part] = question(block, answers[rows, part])
        return answers

    def _collect(self, question: Callable[[Block], Floats], width: int) -> Floats:
        answers = np.empty((width, self._n_rows))
        for rows, block in self.blocks():
            answers[:, rows] = question(block).T
        return answers

    def _values(self, y: ArrayLike) -> Floats:
        values = np.atleast_1d(_numbers(y, "y"))
        if values.ndim > 2 or (values.ndim == 2 and len(values) != self._n_rows):
            raise ParameterError(
                "invalid_parameter", f"y must be one list, or a list for each of {len(self)} rows."
            )
        return values.clip(-LARGEST * 1e100, LARGEST * 1e100)

    def observed(self, responses: Any) -> Floats:
        """Check that `responses` holds one number a row, and return it as (rows, 1)."""
        values = as_vector(responses, "response")
        if len(values) != self._n_rows:
            detail = f"There are {len(values)} responses for {self._n_rows} rows."
            raise DataError("invalid_table", detail)
        if not (usable := np.abs(values) <= LARGEST).all():
            row = int(usable.argmin())
            detail = f"The response in row {row} is missing or beyond {LARGEST:g}."
            raise DataError("invalid_value", detail, row=row)
        return values[:, None]

    def log_density(self, y: ArrayLike) -> Floats:
        """The log density of the continuous part; minus infinity outside the support."""
        return self._ask(Block.log_density, self._values(y))

    def density(self, y: ArrayLike) -> Floats:
        """The density of the continuous part, which integrates to 1 less the point masses.

        With a `step`, it is the curve whose draws are rounded to give the response.
        """
        return np.exp(self.log_density(y))

    def log_likelihood(self, y: ArrayLike) -> Floats:
        """The log of the mass at a point mass or on the lattice, and elsewhere the log density."""
        return self._ask(Block.log_likelihood, self._values(y))

    def log_ratio(self, other: "Distribution", y: ArrayLike) -> Floats:
        """The log of this likelihood over `other`'s; not finite where either is zero.

        Masses are compared on a step or at a point mass that both have, and densities elsewhere.
        """
        if len(other) != len(self):
            raise DataError("invalid_table", "The two distributions differ in their rows.")
        shared = np.isin(self._values(y), np.intersect1d(self.point_masses, other.point_masses))
        shared |= 0 < self.step == other.step
        with np.errstate(invalid="ignore"):
            ratio = self.log_density(y) - other.log_density(y)
            if shared.any():
                ratio = np.where(shared, self.log_likelihood(y) - other.log_likelihood(y), ratio)
        return ratio

    def mass(self, y: ArrayLike | None = None) -> Floats:
        """The probability of exactly `y`; by default (rows, point masses), of each point mass."""
        return self._ask(Block.mass_at, self.point_masses if y is None else self._values(y))

    def cdf(self, y: ArrayLike) -> Floats:
        """The probability of at most `y`."""
        return self._ask(Block.cdf, self._values(y))

    def sf(self, y: ArrayLike) -> Floats:
        """The probability of more than `y`: the survival function."""
        return self._ask(Block.sf, self._values(y))

    def quantiles(self, levels: ArrayLike) -> Floats:
        """The least values at which the CDF reaches `levels`."""
        levels = self._values(_numbers(levels, "levels"))
        if not ((levels > 0) & (levels < 1)).all():
            raise ParameterError("invalid_parameter", "levels must lie strictly between 0 and 1.")
        return self._ask(Block.quantiles, levels)

    def grid(self, size: int = 200) -> Floats:
        """Evenly spaced values (rows, size) that span each row's continuous part, for plotting."""

        def spanning(block: Block, steps: Floats) -> Floats:
            ends = block.densities.quantiles(np.full((len(block), 2), (5e-4, 1 - 5e-4)))
            return ends[:, :1] + steps * (ends[:, 1:] - ends[:, :1])

        return self._ask(spanning, np.linspace(0, 1, size))

    def sample(self, n: int, seed: int | None = 0) -> Floats:
        """`n` draws for each row. They depend on the row's features and the seed alone.

        So different rows get independent draws, whether they are asked about together or apart.
        Equal rows get independent draws if they are asked about together.
        """
        if n < 0 or (seed is not None and seed < 0):
            raise ParameterError("invalid_parameter", "n and seed cannot be negative.")
        seed = int(np.random.default_rng().integers(2**63)) if seed is None else seed
        return self._ask(Block.quantiles, uniforms(self._hashes(), n, seed))

    def intervals(self, level: float = 0.9, kind: str = "central") -> Intervals:
        """Intervals that hold `level` of the probability, or more where a point mass is an end."""
        check_interval(level, kind)
        if kind == "highest_density":
            parts = [r for _, block in self.blocks() for r in Ranking(block).regions(level)]
            lower, upper = np.array([[r[0, 0] for r in parts], [r[-1, 1] for r in parts]])
            return Intervals(lower, upper, parts)
        find = central if kind == "central" else shortest
        lower, upper = self._collect(lambda block: find(block, level), 2)
        return Intervals(lower, upper)

    def moments(self) -> Floats:
        """The mean, the standard deviation and the skewness, as (3, rows)."""
        return self._collect(lambda block: np.column_stack(block.moments()), 3)

    def mean(self) -> Floats:
        """The mean (rows,)."""
        return np.asarray(self.moments()[0])

    def std(self) -> Floats:
        """The standard deviation (rows,)."""
        return np.asarray(self.moments()[1])

    def summary(self) -> Summary:
        """The moments, the median and the modes."""
        modes: list[Floats] = []

        def summarise(block: Block) -> Floats:
            modes.extend(Ranking(block).modes())
            return np.column_stack(
                [*block.moments(), block.quantiles(np.full((len(block), 1), 0.5))]
            )

        mean, std, skewness, median = self._collect(summarise, 4)
        return Summary(mean, std, median, skewness, modes)

    def outliers(self, observed: Any) -> Outliers:
        """Judge one observed response a row."""
        responses, answers = self.observed(observed), np.empty((3, self._n_rows))
        for rows, block in self.blocks():
            y, ranking = responses[rows], Ranking(block)
            tail = ranking.mass_below(ranking.height_at(y)).clip(0, 1)
            pit = block.cdf(y) - block.mass_at(y) / 2
            answers[:, rows] = np.column_stack([block.log_likelihood(y), pit, tail]).T
        return Outliers(*answers)


def check_interval(level: float, kind: str) -> None:
    """Refuse a level or a kind of interval that does not exist."""
    if kind not in INTERVAL_KINDS:
        kinds = ", ".join(INTERVAL_KINDS)
        raise ParameterError("invalid_parameter", f"kind must be one of {kinds}, not {kind!r}.")
    if not 0 < level < 1:
        raise ParameterError("invalid_parameter", "level must lie strictly between 0 and 1.")


def _numbers(values: ArrayLike, name: str) -> Array:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        detail = f"{name} must be a list of numbers, or such lists of one length."
        raise ParameterError("invalid_parameter", detail) from None
    if np.isnan(numbers).any():
        raise ParameterError("invalid_parameter", f"{name} cannot hold a missing value.")
    return numbers
