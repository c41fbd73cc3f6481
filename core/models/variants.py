"""Further fits of a model, for the rows on which its main fit would be too sure of itself."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Floats, Mask, require
from ..data.keys import Key
from ..distributions.conformal import Calibration
from .exposure import Exposure
from .mixture import Mixture
from .point_masses import Masses


@dataclass(frozen=True)
class Variant:
    """A fit that was validated on one kind of new row, and answers for rows of that kind.

    With a `subject`, that is a row of a subject that the fit did not see. Without one, it is a row
    whose `clock` is past the `latest` of the training rows.
    """

    subject: Key | None
    clock: int  # a column
    latest: float
    mixture: Mixture
    masses: Masses | None
    calibration: Calibration
    unread: NDArray[np.int64]  # the features that it answers for, whatever their values are
    shared_error: float  # the correlation between the errors of one subject's rows
    exposure: Exposure | None

    def answers(self, values: Floats) -> Mask:
        """Whether each row of values (columns, rows) is of its kind."""
        if self.subject:
            return self.subject.is_new(values)
        return np.asarray(values[self.clock] > self.latest)

    def reads_within(self, n_columns: int) -> bool:
        """Whether its subject or its clock is among the first `n_columns` columns."""
        return self.subject.reads_within(n_columns) if self.subject else 0 <= self.clock < n_columns

    def check(self) -> None:
        """Refuse a stored variant whose parts are out of range."""
        require(self.unread.ndim == 1 and 0 <= self.shared_error <= 1, "variants")
