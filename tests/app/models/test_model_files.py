"""An exported model answers as the service does: in Python, and on the command line."""

import io
import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import lincde
from app.cli import main
from tests.support.client import TINY, expect

HEADER = "garden;postcode;area;sold ;floors"
NEW = f"{HEADER}\nYes;01234;1.050,5;03/02/2024;-999\nNo;90210;980,25;25/03/2024;2\n"
LEVELS = [0.1, 0.9]
PARAMS = TINY | {"learning_rate": 0.5, "split": "random"}


def houses(n_rows=300):
    rng, lines = np.random.default_rng(0), [f"{HEADER};y;z"]
    for _ in range(n_rows):
        garden, code = rng.choice(["Yes", "No"]), rng.choice(["01234", "00501", "90210"])
        area, floors = rng.uniform(900, 1100), rng.choice([1, 2, -999])
        y = 3 * (garden == "Yes") + 3 * (code == "01234") + area / 50 + 3 * (floors < 0)
        day = f"{rng.integers(1, 29):02}/{rng.integers(1, 5):02}/2024"
        y, z = y + rng.normal(), rng.normal()
        lines.append(f"{garden};{code};{area:.2f};{day};{floors};{y:.3f};{z:.3f}".replace(".", ","))
    return "\n".join(lines).encode()


@pytest.fixture(scope="module")
def dataset_id(client):
    return client.upload(houses(), missing="-999")["id"]


def exported(client, dataset_id, **fields):
    """A model's file, and the service's quantiles for `NEW`."""
    model_id = client.fit(dataset_id, params=PARAMS, **fields)
    body = {"rows": pd.read_csv(io.StringIO(NEW), sep=";", dtype=str).to_dict("records")}
    body |= {"levels": LEVELS, "target": "y"}
    answer = expect(client.post(f"/v1/models/{model_id}/quantiles", json=body))
    assert answer["warnings"] == []
    return client.get(f"/v1/models/{model_id}/export").content, answer["quantiles"]


@pytest.fixture(scope="module")
def single(client, dataset_id):
    return exported(client, dataset_id, features=HEADER.replace(" ", "").split(";"))


@pytest.mark.parametrize("dtype", [None, str, "category"])
def test_the_library_reads_a_frame_by_the_stored_rules(single, dtype):
    model, new = lincde.loads(single[0]), pd.read_csv(io.StringIO(NEW), sep=";")
    assert new["postcode"][0] == 1234
    if dtype is str:
        new = pd.read_csv(io.StringIO(NEW), sep=";", dtype=str)
    elif dtype:
        new = new.astype(dtype)
    for table in (new, new.to_numpy(), new.to_dict("list")):
        assert_allclose(model.predict(table).quantiles(LEVELS), single[1], rtol=1e-9)
        assert model.notices(table) == []


def test_a_joint_model_reads_by_them_too(client, dataset_id):
    content, expected = exported(client, dataset_id, targets=["z", "y"])
    new = pd.read_csv(io.StringIO(NEW), sep=";")
    predicted = lincde.loads(content).marginal("y").predict(new)
    assert_allclose(predicted.quantiles(LEVELS), expected, rtol=1e-9)


def test_an_update_in_python_reads_by_them_and_keeps_them(single):
    base, table = lincde.loads(single[0]), pd.read_csv(io.BytesIO(houses(100)), sep=";")
    y = table.pop("y").str.replace(",", ".").astype(float)
    model = lincde.fit(table.drop(columns="z"), y, PARAMS, base_model=base, n_jobs=1)
    assert [(f.name, set(f.levels)) for f in model.features] == [
        (f.name, set(f.levels)) for f in base.features
    ]
    new = pd.read_csv(io.StringIO(NEW), sep=";")
    predicted = lincde.loads(lincde.dumps(model)).predict(new)
    assert_allclose(predicted.quantiles(LEVELS), single[1], atol=2)


def test_what_the_service_refuses_the_library_does(single):
    new = pd.read_csv(io.StringIO(NEW), sep=";").assign(area=["980,5", "980.5"])
    with pytest.raises(lincde.DataError, match=r"'area', row 1: '980\.5' .* decimal comma"):
        lincde.loads(single[0]).predict(new)


def test_the_command_predicts_from_a_file_with_no_service(single, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("httpx.Client.request", None)
    (tmp_path / "model.lincde").write_bytes(single[0])
    (tmp_path / "new.csv").write_text(f"{NEW}No;55555;980,25;25/03/2024;2\n")
    command = ["predict", "model.lincde", "new.csv", "--levels", "0.1", "0.9"]
    main(command)
    printed = capsys.readouterr()
    assert_allclose(pl.read_csv(io.StringIO(printed.out))[:2, 5:].to_numpy(), single[1], atol=1e-4)
    assert "warning: Column 'postcode' has the category '55555'" in printed.err
    main([*command, "--json"])
    assert_allclose(json.loads(capsys.readouterr().out)["quantiles"][:2], single[1])
    with pytest.raises(SystemExit, match="target is 'y', not 'w'"):
        main([*command, "--target", "w"])
    with pytest.raises(SystemExit, match="not a model file"):
        main(["predict", "new.csv", "model.lincde"])


def test_a_note_on_each_row_is_nowhere_in_a_model(client):
    lines = [f"secret {row},{row % 7},{row % 7 + row % 3}" for row in range(90)]
    dataset_id = client.upload("\n".join(["note,x,y", *lines]).encode())["id"]
    path = f"/v1/models/{client.fit(dataset_id, features=['note', 'x'])}"
    assert b"secret" not in client.get(path).content + client.get(f"{path}/export").content
    rules = lincde.loads(client.get(f"{path}/export").content).metadata["columns"]
    assert [rule["name"] for rule in rules] == ["x", "y"]
    answer = expect(
        client.post(f"{path}/summary", json={"rows": [{"x": 1, "note": "a"}, {"x": 1}]})
    )
    assert answer["warnings"] == [] and len(set(answer["mean"])) == 1
    assert (
        "secret 2" in client.get(f"/v1/models/{client.fit(dataset_id, categorical=['note'])}").text
    )
