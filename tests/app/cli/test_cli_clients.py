"""The commands that call a service."""

import io
import json
import os
import re
import signal
import socket
import subprocess
import sys

import polars as pl
import pytest
from numpy.testing import assert_allclose

from app.cli import main
from app.client import parts
from tests.support.client import expect, table_csv
from tests.support.models import ROWS, joint_model, store
from tests.support.responses import lives
from tests.support.waiting import wait_until

TINY_OPTIONS = ["--param", "method=boosting", "--param", "n_trees=10"]


@pytest.fixture
def lincde(client, capsys, tmp_path, monkeypatch):
    """Runs a command in a folder that holds data.csv, and gives what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LINCDE_URL", client.url)
    (tmp_path / "data.csv").write_bytes(table_csv())

    def run(*arguments):
        main(arguments)
        return capsys.readouterr()

    return run


def failure(lincde, *arguments):
    """The one line that a failing command exits with."""
    with pytest.raises(SystemExit) as caught:
        lincde(*arguments)
    assert caught.value.code.startswith("lincde: ") and "\n" not in caught.value.code
    return caught.value.code


def test_predictions_are_recorded_and_their_outcomes_watched(lincde, client, tmp_path):
    name = store(client, name="cli-watched")["name"]
    table = pl.read_csv(table_csv(60)).with_row_index("order")
    table.drop("y").write_parquet(tmp_path / "new.parquet")
    table.select("order", y=pl.col("y") + 2).write_csv(tmp_path / "paid.csv")
    assert lincde("monitor", name).out == "too_few_outcomes, on 0 outcomes.\n"
    lincde("predict", name, "new.parquet", "--id", "order")
    report = ("outcomes", name, "paid.csv", "--id", "order", "--at", "2026-01-05")
    expected = "Matched 60 of 60 outcomes.\nVersion 1 got 60, and has 60: drifting.\n"
    assert lincde(*report, "--once", "a").out == lincde(*report, "--once", "a").out == expected
    assert "60 of the outcomes were not counted" in lincde(*report).err
    assert "Matched" not in lincde("outcomes", name, "data.csv", "--at", "2026-01-01").out
    with pytest.raises(SystemExit, match="3"):
        lincde("monitor", name)
    assert lincde("models").out.startswith("drifting since 2026-01-05, on 360 outcomes.")


def test_fit_then_list(lincde, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    printed = lincde("fit", "data.csv", "--target", "y", "--name", "cli", *TINY_OPTIONS)
    assert printed.out.startswith("Stored cli@1, fitted on 300 rows.")
    assert f"[{'#' * 30}] 100%" in printed.err
    arguments = [
        "--target",
        "y",
        "--target",
        "x",
        "--features",
        "group",
        "--name",
        "cli",
        *TINY_OPTIONS,
    ]
    model = json.loads(lincde("fit", "data.csv", *arguments, "--json").out)
    assert (model["version"], model["targets"], model["n_features"]) == (2, ["y", "x"], 1)

    header, newest, oldest = lincde("models", "--name", "cli").out.splitlines()
    assert [line.split()[0] for line in (header, newest, oldest)] == ["MODEL", "cli@2", "cli@1"]
    assert lincde("jobs", "--name", "cli").out.count("succeeded") == 2
    (job,) = json.loads(lincde("jobs", "--name", "cli", "--limit", "1", "--json").out)
    assert job["model_id"] == model["id"]


def test_fit_takes_each_kind_of_response(lincde):
    lives(200).with_columns(later=pl.col("time") + 1).write_csv("lives.csv")
    fit = ["fit", "lives.csv", "--target", "time", "--features", "group", *TINY_OPTIONS]
    for option, column in [("exposure", "later"), ("event", "died")]:
        model = json.loads(lincde(*fit, f"--{option}", column, "--json").out)
        assert model[option] == column
    assert "last follow-up" in lincde("predict", model["id"], "lives.csv").err
    assert lincde("predict", model["id"], "lives.csv", "--levels", "0.1").err.count("warning") == 0
    # Ranges that overlap have no CRPS to print.
    assert "Validation NLL of time" in lincde(*fit, "--target-upper", "later").out


def test_a_large_score_has_no_exponent(lincde):
    pl.read_csv("data.csv").with_columns(pl.col("y") * 1e5).write_csv("dollars.csv")
    printed = lincde("fit", "dollars.csv", "--target", "y", *TINY_OPTIONS)
    assert re.search(r"CRPS of y: \d\d,\d{3}, against \d\d,\d{3} ", printed.out)


def test_predict_prints_the_table_and_its_quantiles(lincde, client, tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "MAX_PART_ROWS", 2)
    model_id = store(client)["id"]
    (tmp_path / "new.csv").write_text("note;x;group\n=1+1;0,1;a\nb;0,9;b\nc;;new\n")
    body = {"rows": ROWS, "levels": [0.1, 0.9]}
    expected = expect(client.post(f"/v1/models/{model_id}/quantiles", json=body))["quantiles"]

    printed = lincde("predict", model_id, "new.csv", "--levels", "0.1", "0.9")
    table = pl.read_csv(io.StringIO(printed.out))
    assert table.columns == ["note", "x", "group", "y_q0.1", "y_q0.9"]
    assert table["note"].to_list() == ["'=1+1", "b", "c"]
    assert_allclose(table[:, 3:].to_numpy(), expected, atol=1e-5)
    assert "warning: " in printed.err
    answer = json.loads(lincde("predict", model_id, "new.csv", "--json").out)
    assert (len(answer["quantiles"]), answer["warnings"][0]["row"]) == (3, 2)


def test_dates_and_read_options_reach_the_model(lincde, tmp_path):
    lines = [f"{n % 12 + 1:02}/{n % 7 + 1:02}/2024,{n % 7 + n / 300}" for n in range(300)]
    (tmp_path / "days.csv").write_text("\n".join(["day,y", *lines]))
    arguments = ["days.csv", "--read", "date_order=dmy"]
    lincde("fit", *arguments, "--target", "y", "--name", "days", *TINY_OPTIONS)
    for command in (["predict", "days", "days.csv"], ["fit", "days.csv", "--target", "y"]):
        message = failure(lincde, *command)
        assert "date_order=dmy" in message and "--read" in message
    table = pl.read_csv(io.StringIO(lincde("predict", "days", *arguments).out))
    assert table.select(pl.corr("y", "y_q0.5")).item() > 0.8


def test_the_option_that_an_error_offers_can_be_pasted(lincde, tmp_path):
    (tmp_path / "stray.csv").write_bytes(table_csv() + b"<0.5,a,1\n")
    command = ["fit", "stray.csv", "--target", "y", *TINY_OPTIONS]
    assert "--read-as COLUMN=TYPE" in failure(lincde, *command)
    assert "301 rows" in lincde(*command, "--read-as", "x=number").out
    assert "missing=%3C0.5 " in failure(lincde, *command, "--read", "number=x")
    for option in ("missing=%3C0.5", "missing=<0.5"):
        assert "301 rows" in lincde(*command, "--read", option).out


def test_a_table_can_come_through_a_pipe(lincde):
    output, end = os.pipe()
    os.write(end, table_csv())
    os.close(end)
    with os.fdopen(output):
        assert "300 rows" in lincde("fit", f"/dev/fd/{output}", "--target", "y", *TINY_OPTIONS).out


def test_a_query_key_is_enough_to_predict(lincde, start_service):
    client = start_service(api_keys=["full"], query_keys=["weak"])
    arguments = ["predict", store(client, joint_model())["id"], "data.csv", "--url", client.url]
    assert "key" in failure(lincde, *arguments)
    assert "z_q0.5" in lincde(*arguments, "--key", "weak", "--target", "z").out


def test_failures_are_one_line_and_leave_no_dataset(lincde, client, tmp_path):
    model_id = store(client)["id"]
    (tmp_path / "refused.csv").write_bytes(table_csv().replace(b"x,", b"w,", 1))
    absent = failure(lincde, "fit", "absent.csv", "--target", "y")
    assert absent == "lincde: absent.csv: No such file or directory."
    assert "price" in failure(lincde, "fit", "refused.csv", "--target", "price")
    assert "df" in failure(lincde, "fit", "refused.csv", "--target", "y", "--param", "df=NaN")
    assert expect(client.get("/v1/datasets", params={"name": "refused"}))["items"] == []
    assert "absent" in failure(lincde, "predict", "absent", "data.csv")
    assert "'x'" in failure(lincde, "predict", model_id, "refused.csv")
    assert "--levels" in failure(lincde, "predict", model_id, "data.csv", "--levels", "nan")
    assert "--read" in failure(lincde, "predict", model_id, "data.csv", "--read", "colour=red")
    assert "no model" in failure(lincde, "predict", "..", "data.csv")
    assert "not text" in failure(lincde, "models", "--name", "\udcff")
    assert "not an address" in failure(lincde, "models", "--url", "http://")
    with socket.socket() as unserved:
        unserved.bind(("127.0.0.1", 0))
        url = f"127.0.0.1:{unserved.getsockname()[1]}"
        assert "Cannot reach" in failure(lincde, "models", "--url", url)


@pytest.mark.parametrize(
    ("command", "cause"),
    [("", "COMMAND"), ("fit data.csv", "--target"), ("models --limit 0", "1 or more")],
)
def test_a_mistyped_command_is_one_line(capsys, command, cause):
    with pytest.raises(SystemExit, match="2"):
        main(command.split())
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and "--help" in line


def test_ctrl_c_cancels_the_fit(lincde, start_service):
    client = start_service()
    command = [sys.executable, "-m", "app", "fit", "data.csv", "--target", "y", "--url", client.url]
    terminal, end = os.openpty()
    with subprocess.Popen(command, stderr=end) as process, os.fdopen(terminal, "rb", 0) as screen:
        os.close(end)
        wait_until(lambda: b"%" in screen.read(100))
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    assert [job["status"] for job in expect(client.get("/v1/jobs"))["items"]] == ["cancelled"]
