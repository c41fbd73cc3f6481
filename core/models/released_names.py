"""The constructor and the attributes that `Model` had in 0.2.0, which programs may still use."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..data.features import adopt_rules
from ..distributions.conformal import Calibration
from .exposure import Exposure
from .fit import AnyRow, Fit
from .mixture import Mixture
from .responses import Masses, Response
from .update import Base
from .widening import Widening

if TYPE_CHECKING:
    from .model import Model


class ReleasedNames:
    """Each name is a part of the first fit, or the model that is continued."""

    fits: tuple[Fit, ...]
    bases: tuple[Base, ...]

    # fmt: off
    def __init__(
        self, features: Any, target: str, support: Any, point_masses: Any, calibration: Any = None,
        reference: Any = None, report: Any = None, metadata: Any = None, binner: Any = None,
        mixture: Any = None, masses: Any = None, base: Any = None, variants: Any = None,
        widening: Any = None, lattice: Any = None, pile_width: float = 0.0,
        cuts: Any = (False, False), exposure: Any = None, censored: bool = False,
        last_follow_up: Any = None, *, fits: tuple[Fit, ...] = (), bases: tuple[Base, ...] = (),
        schedule: Any = None,
        endings: Any = None, late_entry: bool = False,
    ) -> None:
        first = fits[0] if fits else Fit(
            AnyRow(), Widening.none(len(features)), mixture, Response(), calibration
        )
        parts = {
            "widening": widening, "mixture": mixture, "response": exposure or masses,
            "calibration": calibration,
        }
        first = replace(first, **{name: part for name, part in parts.items() if part})
        vars(self).update(
            features=features, target=target, support=support, point_masses=point_masses,
            reference=reference, report=report, metadata=metadata, binner=binner, lattice=lattice,
            pile_width=pile_width, cuts=cuts, censored=censored, last_follow_up=last_follow_up,
            fits=(first, *(fits[1:] if variants is None else variants)),
            bases=(Base(base, {}),) if base else bases, schedule=schedule,
            endings=endings, late_entry=late_entry,
        )
        adopt_rules(features, metadata)
    # fmt: on

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of 0.1.0 holds the fields of format 1. A later one holds a file."""
        from .format_1 import from_fields

        vars(self).update(vars(from_fields(state)))

    @property
    def calibration(self) -> Calibration:
        """Of the first fit."""
        return self.fits[0].calibration

    @property
    def mixture(self) -> Mixture:
        """Of the first fit."""
        return self.fits[0].mixture

    @property
    def widening(self) -> Widening:
        """Of the first fit."""
        return self.fits[0].widening

    @property
    def masses(self) -> Masses | None:
        """The first fit's response, if it has atoms."""
        return found if isinstance(found := self.fits[0].response, Masses) else None

    @property
    def exposure(self) -> Exposure | None:
        """The first fit's response, if it grows with an exposure."""
        return found if isinstance(found := self.fits[0].response, Exposure) else None

    @property
    def variants(self) -> tuple[Fit, ...]:
        """The later fits."""
        return self.fits[1:]

    @property
    def base(self) -> "Model | None":
        """The model that this one continues."""
        return self.bases[0].model if self.bases else None
