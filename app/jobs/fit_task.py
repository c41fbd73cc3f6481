"""What a fit job stores."""

from typing import Any

from pydantic import BaseModel

from ..datasets.schemas import Dataset
from ..tables import Censoring, ColumnType

_ROLES = {"weight", "order_by", "group_by", "exposure", "event", "target_upper", "entry"}


class FitTask(BaseModel):
    """A job's request, with the defaults and the base model's id settled."""

    dataset_id: str
    targets: list[str]
    features: list[str]
    categorical: list[str] = []
    read_as: dict[str, ColumnType] = {}
    weight: str | None = None
    order_by: str | None = None
    group_by: str | None = None
    exposure: str | None = None
    event: str | None = None
    target_upper: str | None = None
    entry: str | None = None
    no_event: list[Any] | None = None
    base_model_id: str | None = None
    params: dict[str, Any] = {}

    @property
    def roles(self) -> dict[str, str]:
        """The columns that have a role other than target or feature, by that role."""
        return self.model_dump(include=_ROLES, exclude_none=True)

    def censoring(self, dataset: Dataset) -> Censoring | None:
        """The column that says which responses are censored, if there is one."""
        if self.event is not None:
            (rule,) = dataset.rules([self.event])
            # A boolean reads 1 and 0 too, so later rows may spell it either way.
            return Censoring(
                role="event", rule=rule.but(type="boolean") if self.no_event is None else rule
            )
        if self.target_upper is not None:
            return Censoring(role="target_upper", rule=dataset.rules([self.target_upper])[0])
        return None
