"""What a table holds reaches the service, alike in an upload and in a query."""

from datetime import time

import numpy as np
import pandas as pd
import polars as pl
import pytest

import lincde
from app.client import Client, InvalidInputError
from app.client.frames import Frame
from tests.support.client import TINY

pytestmark = pytest.mark.usefixtures("read_in_process")


@pytest.fixture(scope="module")
def service(client):
    with Client(client.url) as service:
        yield service


def uploaded(service, table):
    """The type and the values of the column `v`, once stored."""
    dataset = service.upload(table)
    return dataset["columns"][0]["type"], [row["v"] for row in service.rows(dataset["id"])]


def masked(values, dtype=None):
    return np.ma.array(values, dtype, mask=[False, True, False])


@pytest.mark.parametrize(
    ("column", "kind", "values"),
    [
        (["NA", None, "DE"], "category", ["NA", None, "DE"]),
        (pd.Categorical(["NA", None, "n/a"]), "category", ["NA", None, "n/a"]),
        (pl.Series([b"ab", None, b"\xff"]), "category", ["ab", None, "0xff"]),
        (
            pl.Series([time(9), None, time(9, 0, 0, 5)]),
            "category",
            ["09:00:00", None, "09:00:00.000005"],
        ),
        (masked([1, -999, 3]), "number", [1, None, 3]),
        (masked([1.5, -999, 3]), "number", [1.5, None, 3]),
        (masked([True, True, False]), "boolean", [True, None, False]),
        (masked(["a", "b", "c"]), "category", ["a", None, "c"]),
        (masked([1, 2, 3], "m8[s]"), "number", [1, None, 3]),
        (list(masked([1, 2, 3])), "number", [1, None, 3]),
        ({"b": 5.5, "a": 7}, "number", [5.5, 7]),
        ({"b": 5.5, "a": 7}.values(), "number", [5.5, 7]),
    ],
)
def test_a_column_keeps_its_values(service, column, kind, values):
    table = {"v": column, "w": range(len(values))}
    assert uploaded(service, table) == (kind, values)
    assert Frame(table).column("v") == values


def test_among_numbers_na_is_still_a_gap(service):
    assert uploaded(service, {"v": ["1", "NA", "3"], "w": ["NA", "DE", "FR"]})[1] == [1, None, 3]


def test_the_columns_of_to_dict_are_matched_by_their_labels():
    table = {"x": {"a": 1, "b": 2}, "y": {"b": 20, "a": 10}}
    assert Frame(table).rows() == pd.DataFrame(table).to_dict("records")
    with pytest.raises(InvalidInputError, match="'y' has no row 'a'"):
        Frame(table | {"y": {"b": 20}})


def test_a_model_tells_namibia_from_a_gap(service):
    frame = pd.DataFrame({"country": ["NA", "DE", None] * 50, "y": [10, 20, 30] * 50})
    frame["y"] += np.random.default_rng(0).normal(size=150)
    model = service.fit(frame.to_dict(), "y", params=TINY | {"learning_rate": 0.5})
    expected = pytest.approx([10, 20, 30], abs=2)
    assert model.predict(frame[:3])["y_q0.5"].tolist() == expected
    assert lincde.loads(model.export()).predict(frame[:3]).quantiles([0.5])[:, 0] == expected


def test_an_arrow_dictionary_of_integers_is_a_category(service):
    pa = pytest.importorskip("pyarrow")
    table = pa.table({"v": pa.array([10, None, 30]).dictionary_encode(), "w": [1, 2, None]})
    for each in (table, table.to_batches()[0], table.to_pandas(types_mapper=pd.ArrowDtype)):
        assert uploaded(service, each) == ("category", ["10", None, "30"])
        assert Frame(each).rows()[1:] == [{"v": None, "w": 2}, {"v": 30, "w": None}]
    long = pa.concat_tables([table] * 9)
    for each in (long, long.to_pandas(types_mapper=pd.ArrowDtype)):
        model = lincde.fit(each, np.arange(27.0), TINY, n_jobs=1)
        assert [(f.levels, f.n_missing) for f in model.features] == [(("10", "30"), 9), ((), 9)]
