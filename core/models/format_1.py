"""The classes of format 1 (releases 0.1.0 and 0.2.0) that have changed, and their conversion.

A converted model gives the answers that it gave before. Nothing else knows this format.
"""

from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Floats
from ..common.report import Report
from ..data.binning import Binner
from ..data.features import Feature
from ..data.keys import Key
from ..distributions.conformal import Calibration
from ..distributions.domain import Support
from ..distributions.lattice import Lattice
from ..likelihood.transforms import Transform
from ..means.centering import Centering
from ..means.monotone import MonotoneShift
from ..series.level import Level
from ..trees.ensemble import Ensemble
from . import joint, mixture, model, terms
from .background_rows import Reference
from .exposure import Amounts, Counts
from .fit import AnyRow, Fit, LaterDates, NewSubjects
from .forecasts import Forecast
from .responses import Masses, Response
from .update import Base
from .widening import Widening

Part = TypeVar("Part")


@dataclass(frozen=True)
class Member:
    knots: Floats
    basis: Floats
    log_carrier: Floats
    tail_scales: Floats
    floor: float
    centered: bool
    on_base: bool
    ensemble: Ensemble


@dataclass(frozen=True)
class Mixture:
    transform: Transform
    centering: Centering | None
    shift: float
    sharpening: float
    members: tuple[Member, ...]
    weights: Floats  # one more than the members, if the base model has one
    level: Level | None = None
    monotone: MonotoneShift | None = None


@dataclass(frozen=True)
class Exposure:
    column: int
    typical: float
    rate: Centering | None
    size: float | None  # None for amounts
    narrowing: float


@dataclass(frozen=True)
class Variant:
    subject: Key | None  # None for later dates
    clock: int
    latest: float
    mixture: Mixture
    masses: Masses | None
    calibration: Calibration
    unread: NDArray[np.int64]  # the features whose values never widened it
    shared_error: float
    exposure: Exposure | None


@dataclass(frozen=True)
class Model:
    features: tuple[Feature, ...]
    target: str
    support: Support
    point_masses: tuple[float, ...]
    calibration: Calibration
    reference: Reference
    report: Report
    metadata: dict[str, Any]
    binner: Binner
    mixture: Mixture
    masses: Masses | None
    base: "Model | None"
    variants: tuple[Variant, ...] = ()
    widening: Widening | None = None
    lattice: Lattice | None = None
    pile_width: float = 0.0
    cuts: tuple[bool, bool] = (False, False)
    exposure: Exposure | None = None
    censored: bool = False
    last_follow_up: float | None = None

    def converted(self) -> model.Model:
        """Its own fields were the first fit, and the variants the others."""
        widening = self.widening or Widening.none(len(self.features))
        fits = [self._fit(AnyRow(), widening, self)]
        for each in self.variants:
            later = LaterDates(each.clock, each.latest)
            scope = NewSubjects(each.subject, each.shared_error) if each.subject else later
            fits.append(self._fit(scope, widening.without(each.unread), each))
        base = self.base.converted() if isinstance(self.base, Model) else self.base  # from a pickle
        kept = {f.name: getattr(self, f.name) for f in fields(model.Model) if hasattr(self, f.name)}
        return _checked(
            model.Model(**kept, fits=tuple(fits), bases=(Base(base, {}),) if base else ())
        )

    def _fit(self, scope: AnyRow, widening: Widening, old: "Model | Variant") -> Fit:
        own, link = old.mixture, old.mixture.transform
        blend = own.centering and terms.Blend(own.centering, own.sharpening)
        placing: list[Any] = [
            terms.Unfamiliar(),
            self.base and terms.BaseLocation("median", link, in_its_spreads=True),
            blend or terms.Constant(own.shift),
            own.level and Forecast(own.level),
            own.monotone and terms.Monotone(own.monotone),
        ]
        members: list[Any] = []
        for each in own.members:
            kept = {f.name: getattr(each, f.name) for f in fields(each) if f.name != "on_base"}
            kind = mixture.TiltedBase if each.on_base else mixture.Member
            members.append(kind(**kept, link=link))
        members += [mixture.UnchangedBase()] * (len(own.weights) > len(members))
        placed = tuple(map(_checked, filter(None, placing)))
        # Every fit's doubts were measured on the first one's scale.
        whole = self.mixture.transform, placed, tuple(map(_checked, members)), own.weights
        response = _checked(_response(old))
        return Fit(
            _checked(scope), widening, _checked(mixture.Mixture(*whole)), response, old.calibration
        )


@dataclass(frozen=True)
class JointModel:
    links: tuple[Model, ...]
    calibrations: tuple[Calibration, ...]
    metadata: dict[str, Any]

    def converted(self) -> joint.JointModel:
        """Link by link."""
        links = tuple(link.converted() for link in self.links)
        return _checked(joint.JointModel(links, self.calibrations, self.metadata))


def from_fields(state: dict[str, Any]) -> model.Model:
    """From what a pickle of 0.1.0 holds: the fields, and whatever queries had cached."""
    return Model(**{f.name: state[f.name] for f in fields(Model) if f.name in state}).converted()


def _response(old: Model | Variant) -> Response:
    if not (own := old.exposure):
        return old.masses or Response()
    shared = own.column, own.typical, (terms.Blend(own.rate),) if own.rate else (), own.narrowing
    return Amounts(*shared) if own.size is None else Counts(*shared, own.size)


def _checked(part: Part) -> Part:
    getattr(part, "check", lambda: None)()
    return part
