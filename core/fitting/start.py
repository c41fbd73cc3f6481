"""What a fit starts from: nothing, or the model that an update continues."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..likelihood.transforms import Transform
from ..models.mixture import UnchangedBase
from ..models.rows import Rows
from ..models.terms import BaseLocation, StoredTerm, Unfamiliar
from .plan import Plan


@dataclass(frozen=True)
class Start:
    """A fresh fit of the training `rows`."""

    rows: Rows
    first_terms: tuple[StoredTerm, ...] = (Unfamiliar(),)
    members: tuple[UnchangedBase, ...] = ()  # that are ready, and only need a weight

    @classmethod
    def blind(cls, n_rows: int) -> Self:
        """For rows with no features."""
        return cls(Rows((), np.zeros(0, np.intp), {}, np.zeros((0, n_rows))))

    def adapt(self, plan: Plan) -> Plan:
        """The plan, as this start needs it."""
        return plan

    def following(self, statistic: Any) -> Self:
        """For a part of the fit that is about this statistic of the response."""
        return self

    def terms(self, link: Transform) -> tuple[StoredTerm, ...]:
        """Those that need no fitting."""
        return self.first_terms


@dataclass(frozen=True)
class Update(Start):
    """A fit whose first term is a base model's location.

    If it `keeps_shape`, it also reads that model's median as a covariate, and tilts its density.
    That could undo an exposure, a monotone effect or a forecast, which so learn the shape anew.
    """

    keeps_shape: bool = False
    statistic: Any = "median"

    def adapt(self, plan: Plan) -> Plan:
        """All members follow the base's location. Centred ones, or a lone one, tilt its shape."""
        tilts = [self.keeps_shape and (m.centered or len(plan.members) == 1) for m in plan.members]
        members = (
            replace(m, centered=True, on_base=on_base, on_network=m.on_network and not on_base)
            for m, on_base in zip(plan.members, tilts, strict=True)
        )
        plan = replace(plan, members=tuple(dict.fromkeys(members)))
        if self.keeps_shape:
            return replace(plan, transform="none")
        return replace(plan, hidden=(*plan.hidden, len(self.rows.values) - 1))

    def following(self, statistic: Any) -> Self:
        """The base's own density is then no candidate."""
        return replace(self, statistic=statistic, members=())

    def terms(self, link: Transform) -> tuple[StoredTerm, ...]:
        """With the base model's location."""
        return *self.first_terms, BaseLocation(self.statistic, link, self.keeps_shape)
