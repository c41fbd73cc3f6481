"""Transforms of the response (the paper's section 6.1)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from ..common.arrays import Floats, center_and_spread, fences, require, thinned
from ..data.columns import LARGEST

_KINDS = ("none", "log", "cube_root", "box_cox", "asinh", "logit")
UNBOUNDED = (-np.inf, np.inf)
NEED_POSITIVE = ("log", "box_cox")
_POWERS = np.linspace(0, 2, 41)
_BENDS = (np.inf, 4, 2, 1, 0.5, 0.25, 0.1, 0.03)


@dataclass(frozen=True)
class Transform:
    """t = f((y - origin) / scale). Scaling first keeps huge and tiny responses exact enough."""

    kind: str
    origin: float
    scale: float
    power: float = 0.0  # of Box-Cox, where 0 is the log
    # The least and greatest responses seen. Beyond them f goes on straight where it would flatten,
    # so that a far tail of t is no heavier in y: after a log, it would otherwise rule the mean.
    seen: tuple[float, float] | None = None
    # A root is infinitely steep at 0, which would put a spike there. This one is straight below the
    # least response, so that only responses near 0 can make one.
    is_blunt: bool = False

    @classmethod
    def learn(
        cls,
        kind: str,
        y: Floats,
        weights: Floats,
        zero: float = 0.0,
        bounds: tuple[float | None, float | None] = (None, None),
    ) -> Self:
        """Fit the transform's constants to the responses.

        Logs and roots are of the distance above `zero`, and the logit is between the `bounds`.
        """
        median, spread = center_and_spread(y, weights)
        if kind == "logit":
            low, high = bounds
            assert low is not None and high is not None
            inside = np.append(y[(y > low) & (y < high)], (low + high) / 2)
            return cls(kind, low, high - low, seen=(float(inside.min()), float(inside.max())))
        if kind in ("none", "asinh"):
            found = cls(kind, median, spread)
        else:
            found = cls(kind, zero, spread if kind == "cube_root" else median - zero)
        if kind == "box_cox":
            rows = thinned(np.arange(len(y)), 20_000)
            options = [replace(found, power=float(power)) for power in _POWERS]
            found = max(options, key=lambda option: option.normality(y[rows], weights[rows]))
        is_blunt = kind == "cube_root" and bool(y.min() > 0)
        return replace(found, seen=(float(y.min()), float(y.max())), is_blunt=is_blunt)

    @property
    def needs_positive(self) -> bool:
        """Whether only a response above the origin has a t."""
        return self.kind in NEED_POSITIVE

    @cached_property
    def _knees(self) -> tuple[Floats, Floats, Floats] | None:
        """Where f turns straight, below and above: in y, in t, and f's slope there."""
        if self.seen is None or self.kind == "none" or self.power >= 1:
            return None
        low, high = self.seen
        if self.kind != "logit":  # which so takes a response on a bound to a finite t
            if not self.is_blunt:
                low = -LARGEST if self.needs_positive else min(low, self.origin - self.scale)
            high = max(high, self.origin + self.scale)
        y = np.array([low, high])
        curve = replace(self, seen=None)
        t, slopes = curve.forward(y), np.exp(curve.log_slope(y))
        if self.needs_positive:
            t[0], slopes[0] = -1e150, 1.0
        return y, t, slopes

    def forward(self, y: Floats) -> Floats:
        """From the response to the modelled scale."""
        if self._knees is None:
            return self._curved(y)
        ends, _, slopes = self._knees
        beyond = y - (inside := np.clip(y, *ends))
        return np.asarray(
            self._curved(inside) + beyond * np.where(beyond > 0, slopes[1], slopes[0])
        )

    def _curved(self, y: Floats) -> Floats:
        scaled = np.clip((y - self.origin) / self.scale, -1e150, 1e150)
        if self.kind == "none":
            return scaled
        if self.kind == "asinh":
            return np.arcsinh(scaled)
        if self.kind == "cube_root":
            return np.cbrt(scaled)
        if self.kind == "logit":
            return np.asarray(special.logit(np.clip(scaled, 1e-300, 1 - 1e-16)))
        logs = np.log(np.maximum(scaled, 1e-300))
        return np.expm1(self.power * logs) / self.power if self.power else logs

    def bounds(self, support: tuple[float | None, float | None]) -> tuple[float, float]:
        """The response's bounds on the modelled scale; infinite where there is none."""
        low, high = (
            none if bound is None else float(self.forward(np.array(bound)))
            for bound, none in zip(support, UNBOUNDED, strict=True)
        )
        return low, high

    def scaled_inverse(self, t: Floats) -> Floats:
        """Back to (y - origin) / scale."""
        if self._knees is None:
            return self._uncurved(t)
        _, ends, slopes = self._knees
        beyond = t - (inside := np.clip(t, *ends))
        return np.asarray(
            self._uncurved(inside)
            + beyond / (self.scale * np.where(beyond > 0, slopes[1], slopes[0]))
        )

    def _uncurved(self, t: Floats) -> Floats:
        if self.kind == "none":
            return t
        if self.kind == "cube_root":
            return t * t * t
        if self.kind == "logit":
            return np.asarray(special.expit(t))
        if self.power:
            t = np.log1p(np.maximum(self.power * t, 1e-16 - 1)) / self.power
        t = t.clip(-200, 200)
        return np.sinh(t) if self.kind == "asinh" else np.exp(t)

    def log_slope(self, y: Floats) -> Floats:
        """The log Jacobian, log dt/dy."""
        y = y if self._knees is None else np.clip(y, *self._knees[0])
        size = np.maximum(np.abs((y - self.origin) / self.scale), 1e-300)
        if self.kind == "none":
            slope = np.zeros(len(y))
        elif self.kind == "asinh":
            slope = -np.log(np.hypot(1, size))
        elif self.kind == "logit":
            slope = -np.log(size) - np.log(np.maximum(np.abs(1 - size), 1e-16))
        elif self.kind == "cube_root":
            slope = -np.log(3) - 2 / 3 * np.log(np.maximum(size, 1e-3))
        else:
            slope = (self.power - 1) * np.log(size)
        return np.asarray(slope - np.log(self.scale))

    def normality(self, y: Floats, weights: Floats) -> float:
        """The mean log-likelihood of `y`, up to a constant, if t is Gaussian."""
        t = self.forward(y).clip(-1e100, 1e100)
        variance = np.average((t - np.average(t, weights=weights)) ** 2, weights=weights)
        return float(np.average(self.log_slope(y), weights=weights) - np.log(variance + 1e-300) / 2)

    def check(self) -> None:
        """Refuse a stored transform that cannot be undone."""
        require(self.kind in _KINDS and self.scale > 0 and 0 <= self.power <= 2, "transform")


def taming(values: Floats, weights: Floats) -> tuple[Transform, float]:
    """The asinh, or none, that makes the values most nearly Gaussian, and its `normality`."""
    rows = thinned(np.flatnonzero(weights), 10_000)
    values, weights = values[rows], weights[rows]
    median, spread = center_and_spread(values, weights)
    values = values.clip(*fences(values, weights, 10))
    options = [
        Transform("asinh", median, bend * spread)
        if bend < np.inf
        else Transform("none", median, spread)
        for bend in _BENDS
    ]
    scores = [option.normality(values, weights) for option in options]
    return options[int(np.argmax(scores))], max(scores)
