"""Model files open as they were saved, and a damaged one is refused or harmless."""

import io
import json
import pickle
import tracemalloc

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

import core

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    site = rng.integers(0, 150, 600)
    X = {
        "x": rng.normal(size=150)[site],
        "z": np.where(site % 9, rng.normal(size=150)[site], np.nan),
        "shop": (site % 12).astype(str),
        "when": np.datetime64("2024-01-01") + site,
    }
    y = np.maximum(X["x"] + site % 2 + rng.normal(size=150)[site] + rng.normal(0, 0.1, 600), 0)
    return X, y


@pytest.fixture(scope="module")
def model(table):
    X, y = table
    params = {"effort": "fast", "n_trees": 4}
    base = core.fit(X, y, params, n_jobs=1)
    return core.fit(
        X, y * (1.5 + (X["x"] > 0)), params, base_model=base, metadata={"note": [1, "a"]}, n_jobs=1
    )


def entries(model):
    with np.load(io.BytesIO(core.dumps(model)), allow_pickle=False) as archive:
        arrays = dict(archive)
    return json.loads(arrays.pop("header").tobytes()), arrays


def packed(header, arrays, save=np.savez):
    buffer = io.BytesIO()
    save(buffer, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
    return buffer.getvalue()


def test_a_model_answers_the_same_after_a_round_trip(model, table):
    opened = core.loads(core.dumps(model))
    assert (
        opened.predict(table[0]).quantiles([0.6, 0.9])
        == model.predict(table[0]).quantiles([0.6, 0.9])
    ).all()
    assert (opened.report, opened.features) == (model.report, model.features)
    assert opened.metadata == {"note": [1, "a"]}
    assert core.dumps(opened) == core.dumps(model)


def test_other_files_are_refused(model):
    header, arrays = entries(model)
    objects = arrays | {"0": np.array([object()])}
    for data in (
        b"",
        b"PK\x03\x04",
        pickle.dumps({}),
        core.dumps(model)[:-200],
        packed(header, objects),
    ):
        with pytest.raises(core.ArchiveError):
            core.loads(data)
    with pytest.raises(core.ArchiveError, match="format version 99"):
        core.loads(packed(header | {"version": 99}, arrays))
    swollen = packed(header, arrays | {"0": np.zeros(10**6)}, np.savez_compressed)
    with pytest.raises(core.ArchiveError, match="unpacks"):
        core.loads(swollen, max_bytes=5 * 10**6)


def test_a_split_of_a_leaf_that_does_not_exist_yet_is_refused(model):
    header, arrays = entries(model)
    name = str(
        header["model"]["bases"][0]["model"]["fits"][0]["response"]["ensemble"]["trees"]["leaf"]
    )
    arrays[name][0, 0] = 1
    with pytest.raises(core.ArchiveError, match="tree splits"):
        core.loads(packed(header, arrays))


def refused_or_harmless(data, table):
    try:
        opened = core.loads(data)
    except core.ArchiveError:
        return True
    rows = {f.name: c[:40] for f, c in zip(opened.features, table[0].values(), strict=True)}
    assert np.isfinite(opened.predict(rows).quantiles([0.1, 0.9])).all()
    return False


@pytest.mark.slow
def test_any_array_may_be_damaged(model, table):
    (header, arrays), rng, refusals = entries(model), np.random.default_rng(0), 0
    for name, array in arrays.items():
        wrong = array.copy()
        if wrong.size and wrong.dtype.kind in "iuf":
            wrong.flat[rng.integers(wrong.size)] = (
                np.nan if wrong.dtype.kind == "f" else np.iinfo(wrong.dtype).max
            )
        for damaged in (wrong, (array[..., :-1], array[:-1], array[None])[rng.integers(3)]):
            refusals += refused_or_harmless(packed(header, arrays | {name: damaged}), table)
    assert refusals > 1.5 * len(arrays)


def places(node):
    for key in node if isinstance(node, dict) else range(min(len(node), 2)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


@pytest.mark.slow
def test_any_field_of_the_header_may_be_damaged(model, table):
    (header, arrays), rng, refusals = entries(model), np.random.default_rng(0), 0
    every = list(places(header))
    for index in rng.permutation(len(every))[:150]:
        node, key = every[index]
        original = node[key]
        node[key] = (None, -1, 3, 1e308, float("nan"), "text", [], {}, True)[rng.integers(9)]
        refusals += refused_or_harmless(packed(header, arrays), table)
        node[key] = original
    assert refusals > 75


def test_a_path_is_not_taken_for_a_damaged_file():
    with pytest.raises(core.ArchiveError, match="takes the bytes of a model file, not a str"):
        core.loads("price.npz")


def test_dumps_saves_a_fitted_estimators_model_and_refuses_anything_else(model):
    assert core.dumps(core.LinCDE.from_model(model)) == core.dumps(model)
    with pytest.raises(core.ArchiveError, match="Call fit first"):
        core.dumps(core.LinCDE())
    for other in (model.report, None, make_pipeline(core.LinCDE.from_model(model))):
        with pytest.raises(core.ArchiveError, match=f"not a {type(other).__name__}"):
            core.dumps(other)


def test_a_missing_field_gets_its_default_and_an_unknown_one_is_refused(model):
    header, arrays = entries(model)
    notice = {"class": "Notice", "code": "few_rows", "detail": "Few."}
    header["model"]["report"]["warnings"] = [notice]
    warnings = core.loads(packed(header, arrays)).report.warnings
    assert warnings == (core.Notice("few_rows", "Few.", column=None, row=None),)

    notice["severity"] = 3
    with pytest.raises(core.ArchiveError, match="'severity'") as refusal:
        core.loads(packed(header, arrays))
    assert refusal.value.code == "unsupported_model_version"

    del notice["severity"], notice["detail"]  # which has no default
    with pytest.raises(core.ArchiveError, match="damaged"):
        core.loads(packed(header, arrays))


@pytest.mark.parametrize("kind", [float, str])
def test_a_models_footprint_counts_what_its_queries_add(kind):
    rng = np.random.default_rng(0)
    X = {"x": rng.integers(0, 9, 300).astype(kind)}
    y, params = X["x"].astype(float) + rng.normal(size=300), {"method": "boosting", "n_trees": 4}
    stored = core.dumps(core.fit(X, y, params | {"centering": "boosting"}, n_jobs=1))
    core.loads(stored)
    tracemalloc.start()
    opened = core.loads(stored)  # which makes a first query
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 1.2 * opened.nbytes
