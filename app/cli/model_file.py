"""Predicts from a model's file with no service, by the code that answers `predict-file`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl
from pydantic import ValidationError

import lincde

from ..client.transport import Json
from ..model_cache import LoadedModel
from ..queries.columns import TableScorer
from ..queries.requests import TableQuery
from ..tables import rules_for
from .client import CommandError


class FileScorer:
    """A `scoring.Scorer` of the model in a file."""

    def __init__(self, path: Path, asked: Json) -> None:
        with _in_one_line():
            model = lincde.loads(path.read_bytes(), max_bytes=sys.maxsize)
            loaded = LoadedModel(str(path), model, rules_for(model.features, model.metadata), {})
            self._scorer = TableScorer(loaded, TableQuery.model_validate(asked))
            self._names = self._scorer.names
        features = [{"name": feature.name, "type": feature.type} for feature in model.features]
        self.model: Json = {"id": loaded.id, "targets": model.targets, "features": features}

    @property
    def warnings(self) -> list[Json]:
        """The first of each kind so far."""
        return [warning.model_dump(exclude_none=True) for warning in self._scorer.warnings]

    def columns(self, frame: pl.DataFrame) -> dict[str, list[float]]:
        """The predictions for the next part."""
        with _in_one_line():
            self._scorer.check(frame.columns, sys.maxsize)
            (scored,) = self._scorer.score([frame])
        return {name: scored.get_column(name).to_list() for name in self._names}


@contextmanager
def _in_one_line() -> Iterator[None]:
    try:
        yield
    except lincde.LinCDEError as error:
        raise CommandError(error.detail) from error
    except ValidationError as error:
        first = error.errors()[0]
        raise CommandError(f"--{first['loc'][0]}: {first['msg']}.") from error
