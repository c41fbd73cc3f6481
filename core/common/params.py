"""The parameters of a fit: their meaning, bounds and checks.

Each is one field of `ParameterFields`. `PARAMETERS`, `Params`, the estimator's arguments, the API's
schemas and the reference's table are all made from those fields.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import FrozenInstanceError, dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from .errors import ParameterError
from .places import country_code, zone_name

MAX_CANDIDATES = 64
MAX_POINT_MASSES = 32


@dataclass(frozen=True)
class Spec:
    """One parameter. The bounds are inclusive, and `auto` chooses in place of `default`."""

    kind: type
    description: str
    default: Any = None
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()
    tunable: bool = True
    convert: Callable[[Any], Any] | None = field(default=None, repr=False)
    """For a list, a mapping or a name: checks a value, and returns it in its one plain form."""

    def check(self, name: str, value: Any) -> Any:
        """Return `value` as a plain Python one, or raise `ParameterError`."""
        if self.convert:
            return self.convert(value)
        if self.kind is str:
            if not isinstance(value, str) or value not in self.choices:
                raise _invalid(f"{name} must be one of {', '.join(self.choices)}, not {value!r}.")
        elif self.kind is bool:
            if not isinstance(value, bool | np.bool_):
                raise _invalid(f"{name} must be true or false, not {value!r}.")
        else:
            whole = self.kind is int
            number: Any = value
            typed = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
            if not (typed and self.minimum <= number <= self.maximum):
                raise _invalid(
                    f"{name} must be a {'whole ' * whole}number "
                    f"from {self.minimum} to {self.maximum}, not {value!r}."
                )
        return self.kind(value)


def _invalid(detail: str) -> ParameterError:
    return ParameterError("invalid_parameter", detail)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)


def _is_finite(value: Any) -> bool:
    number: Any = value
    return isinstance(value, Real) and not isinstance(value, bool) and bool(abs(number) <= 1e100)


def _support(value: Any) -> tuple[float | None, ...]:
    if not (_is_list(value) and len(value) == 2 and all(v is None or _is_finite(v) for v in value)):
        raise _invalid("support must be [low, high], each a finite number or null.")
    low, high = (None if bound is None else float(bound) for bound in value)
    if low is not None and high is not None and low >= high:
        raise _invalid(f"support must have its low bound first, not [{low:g}, {high:g}].")
    return low, high


def _point_masses(value: Any) -> tuple[float, ...]:
    if not (_is_list(value) and len(value) <= MAX_POINT_MASSES and all(map(_is_finite, value))):
        raise _invalid(f"point_masses must be a list of at most {MAX_POINT_MASSES} finite numbers.")
    return tuple(sorted({float(mass) for mass in value}))


def _grid(value: Any) -> dict[str, list[Any]] | None:
    if not isinstance(value, Mapping):
        raise _invalid("grid must map parameter names to lists of values.")
    for name, options in value.items():
        if name not in PARAMETERS or not PARAMETERS[name].tunable:
            raise _invalid(f"grid cannot search over {name!r}.")
        if not _is_list(options) or len(options) == 0:
            raise _invalid(f"grid must give a list of one or more values for {name}.")
    if (count := math.prod(map(len, value.values()))) > MAX_CANDIDATES:
        raise _invalid(f"grid has {count} combinations; the most is {MAX_CANDIDATES}.")
    return {n: [PARAMETERS[n].check(n, v) for v in values] for n, values in value.items()} or None


def _monotone(value: Any) -> dict[str, str] | None:
    ways = ("increasing", "decreasing")
    if not isinstance(value, Mapping) or not all(
        isinstance(v, str) and v in ways for v in value.values()
    ):
        raise _invalid("monotone must map feature names to increasing or decreasing.")
    return {str(name): way for name, way in value.items()} or None


def _parameter(*details: Any, fixed: bool = False, **named_details: Any) -> Any:
    """A field with a `Spec`. Left out, it is None, or the spec's default if that is `fixed`."""
    spec = Spec(*details, **named_details)
    return field(default=spec.default if fixed else None, metadata={"spec": spec})


@dataclass(eq=False, repr=False)
class ParameterFields:
    """Every parameter, unchecked. A new one goes last, since `Params` takes them by place too."""

    method: str = _parameter(
        str,
        "`auto` chooses whatever is not given and mixes several models. "
        "The others are the paper's methods.",
        "auto",
        choices=("auto", "boosting", "tree", "lindsey"),
        tunable=False,
        fixed=True,
    )
    n_trees: int | None = _parameter(
        int, "Boosting rounds; with early stopping, the most.", 100, 1, 20_000
    )
    learning_rate: float | None = _parameter(
        float, "The share of each tree that is kept.", 0.1, 0.0001, 1
    )
    max_leaves: int | None = _parameter(int, "The most leaves in a tree.", 8, 2, 1024)
    max_depth: int | None = _parameter(
        int, "The most splits from a tree's root to a leaf.", 24, 1, 24
    )
    min_samples_leaf: int | None = _parameter(
        int, "The fewest rows in a leaf; a row counts as its weight.", 10, 1, 10**9
    )
    min_gain: float | None = _parameter(
        float, "The least gain in log-likelihood that earns a split.", 0, 0, 10**12
    )
    subsample: float | None = _parameter(
        float,
        "The share of rows that each tree sees. By default all of a small table.",
        None,
        0.01,
        1,
    )
    feature_fraction: float | None = _parameter(
        float, "The share of features that each tree sees.", 1, 0.01, 1
    )
    max_feature_bins: int | None = _parameter(
        int, "The most bins that a feature is cut into.", 63, 2, 255
    )
    early_stopping: bool | None = _parameter(
        bool, "Keep the number of trees that scores best on held-out rows.", False
    )
    basis: str | None = _parameter(
        str,
        "The functions of the response that tilt the density.",
        "spline",
        choices=("spline", "natural_spline", "gaussian"),
    )
    n_basis: int | None = _parameter(
        int, "The number of basis functions, the paper's k.", 10, 3, 40
    )
    df: float | None = _parameter(
        float, "Degrees of freedom of each tilt: 2 is Gaussian, more bends more.", 6, 2, 40
    )
    n_bins: int | None = _parameter(
        int, "Bins of the response while fitting, the paper's B.", 40, 8, 256
    )
    carrier: str | None = _parameter(
        str,
        "The density that the trees start from.",
        "gaussian",
        choices=("gaussian", "uniform", "marginal"),
    )
    transform: str | None = _parameter(
        str,
        "The scale on which the response is modelled. `log` and `box_cox` need a positive one, "
        "and `logit` both bounds of `support`.",
        "none",
        choices=("none", "log", "cube_root", "box_cox", "asinh", "logit"),
    )
    centering: str | None = _parameter(
        str,
        "The model of the conditional mean that is subtracted before the density is fitted.",
        "none",
        choices=("none", "linear", "forest", "boosting", "kernel", "neighbors"),
    )
    adaptive_penalty: bool | None = _parameter(
        bool, "Let each leaf choose its own smoothness.", False
    )
    keep_rows: bool | None = _parameter(
        bool,
        "Whether `auto` may use nearest neighbours and a kernel smoother, and a forecast the "
        "recent values of each series, which keep training rows in the model.",
        True,
        tunable=False,
    )
    support: Sequence[float | None] | None = _parameter(
        tuple,
        "The lowest and highest possible response; null for no bound. Found when not given.",
        tunable=False,
        convert=_support,
    )
    point_masses: Sequence[float] | None = _parameter(
        tuple,
        f"Up to {MAX_POINT_MASSES} responses that have a probability of their own. "
        "Found when not given; an empty list means none.",
        tunable=False,
        convert=_point_masses,
    )
    calibration_fraction: float | None = _parameter(
        float,
        "The share of rows kept out of the fit to calibrate conformal intervals.",
        0,
        0,
        0.5,
        tunable=False,
    )
    grid: Mapping[str, Sequence[Any]] | None = _parameter(
        dict,
        "Values to try for other parameters, chosen by cross-validation; "
        f"at most {MAX_CANDIDATES} combinations.",
        tunable=False,
        convert=_grid,
    )
    folds: int | None = _parameter(
        int,
        "Folds of cross-validation. If not given, `method` and `effort` may choose 3 to 10.",
        5,
        2,
        20,
        tunable=False,
    )
    effort: str = _parameter(
        str,
        "How much work `auto` spends.",
        "balanced",
        choices=("fast", "balanced", "best"),
        tunable=False,
        fixed=True,
    )
    time_limit: float | None = _parameter(
        float,
        "Seconds after which the best model so far is kept.",
        None,
        0.1,
        604_800,
        tunable=False,
    )
    seed: int = _parameter(
        int,
        "The same data and seed give the same model.",
        0,
        0,
        2**32 - 1,
        tunable=False,
        fixed=True,
    )
    split: str | None = _parameter(
        str,
        "`auto` finds repeated rows, subjects and dates, and validates on rows that are new in "
        "those ways. `random` takes the rows to be independent.",
        "auto",
        choices=("auto", "random"),
        tunable=False,
    )
    step: float | None = _parameter(
        float,
        "The spacing of the response's values: 1 for counts, 0 for none. Found when not given.",
        None,
        0,
        10**15,
        tunable=False,
    )
    monotone: Mapping[str, str] | None = _parameter(
        dict,
        "Number features along which every quantile must be `increasing` or `decreasing`.",
        tunable=False,
        convert=_monotone,
    )
    holidays: str | None = _parameter(
        str,
        "A country or a region, such as `US` or `DE-BY`. Each of its public holidays, and the "
        "days next to it, may then have an effect of its own.",
        tunable=False,
        convert=country_code,
    )
    time_zone: str | None = _parameter(
        str,
        "The clock that the seasons follow, such as `Europe/Berlin`. "
        "Found when the dates carry a zone.",
        tunable=False,
        convert=zone_name,
    )
    horizon: int | None = _parameter(
        int,
        "How many steps ahead forecasts matter. The fit is chosen and validated for those.",
        None,
        1,
        100_000,
        tunable=False,
    )


PARAMETERS: Mapping[str, Spec] = {
    declared.name: declared.metadata["spec"] for declared in fields(ParameterFields)
}


@dataclass(unsafe_hash=True)
class Params(ParameterFields):
    """What the caller asks of a fit, checked and frozen. `None` means not given."""

    def __post_init__(self) -> None:
        for name, spec in PARAMETERS.items():
            value = getattr(self, name)
            vars(self)[name] = getattr(Params, name) if value is None else spec.check(name, value)
        if self.df is not None and self.n_basis is not None and self.df > self.n_basis:
            raise _invalid(f"df ({self.df:g}) cannot be more than n_basis ({self.n_basis}).")
        if self.n_bins is not None and self.n_bins <= max(self.n_basis or 0, self.df or 0):
            raise _invalid(f"n_bins ({self.n_bins}) must be more than n_basis and df.")
        if self.keep_rows is False and self.centering in ("kernel", "neighbors"):
            raise _invalid(f"centering {self.centering} keeps rows, which keep_rows forbids.")
        if self.grid:
            self.candidates()

    def __setattr__(self, name: str, value: Any) -> None:
        # By hand, since a frozen dataclass cannot share its fields with the estimator.
        if name in vars(self) or name not in PARAMETERS:
            raise FrozenInstanceError(f"cannot assign to field {name!r}")
        vars(self)[name] = value

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """Build from a mapping, refusing unknown names."""
        for name in values:
            if name not in PARAMETERS:
                raise _invalid(f"There is no parameter named {name!r}.")
        return cls(**values)

    def given(self) -> dict[str, Any]:
        """The parameters that have a value."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def candidates(self) -> list[Self]:
        """One set of parameters for each combination in `grid`."""
        grid = self.grid or {}
        return [
            replace(self, grid=None, **dict(zip(grid, values, strict=True)))
            for values in itertools.product(*grid.values())
        ]
