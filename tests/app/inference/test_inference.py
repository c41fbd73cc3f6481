"""The Open Inference Protocol, through tritonclient and by hand."""

import json
from contextlib import closing

import numpy as np
import pytest
import tritonclient.http as triton
from numpy.testing import assert_allclose
from tritonclient.utils import InferenceServerException, np_to_triton_dtype

from tests.support.client import expect, problem
from tests.support.models import COLUMNS, joint_model, plain_model, store

X = {"name": "x", "shape": [3], "datatype": "FP64", "data": [0.1, 0.9, None]}
GROUP = {"name": "group", "shape": [3, 1], "datatype": "BYTES", "data": [["a"], ["b"], [""]]}


def connect(client):
    return closing(triton.InferenceServerClient(client.url.removeprefix("http://")))


def inputs(binary=True, **arrays):
    arrays = {"x": COLUMNS["x"], "group": np.array(["a", "b", ""], object)} | arrays
    return [
        triton.InferInput(name, list(a.shape), np_to_triton_dtype(a.dtype)).set_data_from_numpy(
            a, binary
        )
        for name, a in arrays.items()
    ]


@pytest.fixture(scope="module")
def server(client):
    store(client, plain_model(shift=5), name="served")
    store(client, name="served")
    with connect(client) as server:
        yield server


def expected(model=None, level=0.9):
    rows = (model or plain_model()).predict(COLUMNS)
    lower, median, upper = rows.quantiles([(1 - level) / 2, 0.5, (1 + level) / 2]).T
    return {"mean": rows.mean(), "median": median, "lower": lower, "upper": upper}


def test_health_and_metadata(server):
    assert server.is_server_live() and server.is_server_ready()
    assert server.get_server_metadata()["extensions"] == ["binary_tensor_data"]
    assert server.is_model_ready("served") and server.is_model_ready("served", "1")
    assert not server.is_model_ready("served", "3") and not server.is_model_ready("absent")
    described = server.get_model_metadata("served", "2")
    assert (described["name"], described["versions"]) == ("served", ["1", "2"])
    assert [(t["name"], t["datatype"]) for t in described["inputs"]] == [
        ("x", "FP64"),
        ("group", "BYTES"),
    ]
    assert [tensor["name"] for tensor in described["outputs"]] == list(expected())


@pytest.mark.parametrize("compression", [None, "gzip"])
def test_tritonclients_defaults_which_are_binary(server, compression):
    brackets = np.array([b"[" * 99] * 3, object)  # Bytes are not JSON, however they look.
    sent = inputs(x=COLUMNS["x"].astype(np.float32)[:, None], unused=brackets)
    result = server.infer("served", sent, request_id="7", request_compression_algorithm=compression)
    for name, values in expected().items():
        assert_allclose(result.as_numpy(name), values)
    assert result.get_output("mean")["parameters"] == {"binary_data_size": 24}
    assert [result.get_response()[key] for key in ("id", "model_version")] == ["7", "2"]


def test_a_version_chosen_outputs_and_a_level(server):
    wanted = [triton.InferRequestedOutput("upper", False), triton.InferRequestedOutput("lower")]
    result = server.infer("served", inputs(), "1", wanted, parameters={"level": 0.5})
    assert "data" in result.get_output("upper") and result.as_numpy("mean") is None
    for name in ("upper", "lower"):
        assert_allclose(result.as_numpy(name), expected(plain_model(shift=5), 0.5)[name])


def test_predicts_options_give_its_columns_and_warnings_come_too(server):
    sent = inputs(False, x=np.array([0.1, 0.5, 0.9]), group=np.array(["a", "b", "né"], object))
    result = server.infer("served", sent, parameters={"levels": "0.1, 0.9", "thresholds": 2})
    answer = result.get_response()
    assert [each["name"] for each in answer["outputs"]] == ["y_q0.1", "y_q0.9", "y_above_2"]
    assert "né" in answer["parameters"]["warnings"]


def test_plain_json_with_nested_data_for_a_joint_model(client):
    model_id = store(client, joint_model())["id"]
    body = {"inputs": [X, GROUP], "parameters": {"target": "y"}}
    answer = expect(client.post(f"/v2/models/{model_id}/infer", json=body))
    assert answer["model_name"] == model_id and "model_version" not in answer
    found = [each["data"] for each in answer["outputs"]]
    assert_allclose(found, list(expected(joint_model().marginal("y")).values()))


def sized(tensor, size):
    return {k: v for k, v in tensor.items() if k != "data"} | {
        "parameters": {"binary_data_size": size}
    }


@pytest.mark.parametrize(
    ("body", "binary", "code"),
    [
        ({"inputs": [X]}, b"", "missing_feature"),
        ({"inputs": [X, X, GROUP]}, b"", "invalid_tensor"),
        ({"inputs": [X | {"data": [1]}, GROUP]}, b"", "invalid_tensor"),
        ({"inputs": [X | {"shape": [1, 3]}, GROUP]}, b"", "invalid_tensor"),
        ({"inputs": [X | {"data": [1, "many", 2]}, GROUP]}, b"", "invalid_value"),
        ({"inputs": [X | {"shape": [10**12]}]}, b"", "too_many_rows"),
        ({"inputs": [sized(X, 24), GROUP]}, bytes(23), "invalid_tensor"),
        ({"inputs": [sized(X, 23), GROUP]}, bytes(23), "invalid_tensor"),
        ({"inputs": [sized(X, 24), GROUP]}, bytes(25), "invalid_tensor"),
        ({"inputs": [X, sized(GROUP, 12)]}, bytes(8) + b"\x09\0\0\0", "invalid_tensor"),
        ({"inputs": [X, sized(GROUP, 13)]}, bytes(8) + b"\x01\0\0\0\xff", "invalid_tensor"),
        ({"inputs": [X, GROUP], "outputs": [{"name": "mode"}]}, b"", "invalid_request"),
        ({"inputs": [X, GROUP], "parameters": {"levels": [0.5, 2]}}, b"", "invalid_request"),
    ],
)
def test_bad_requests_are_named_as_the_protocol_has_it(server, client, body, binary, code):
    document = json.dumps(body).encode()
    headers = {"Inference-Header-Content-Length": str(len(document))}
    response = client.post("/v2/models/served/infer", content=document + binary, headers=headers)
    found = problem(response, 422, code)
    assert found["error"] == found["detail"]


def test_keys_and_limits_are_a_querys(start_service):
    client = start_service(api_keys=["full"], query_keys=["weak"], max_query_bytes=1000)
    store(client, name="served")
    key = {"Authorization": "Bearer weak"}
    with connect(client) as server:
        assert server.is_server_ready()
        assert len(server.infer("served", inputs(), headers=key).as_numpy("mean")) == 3
        with pytest.raises(InferenceServerException, match=r"\[401\] Send a key"):
            server.infer("served", inputs())
        with pytest.raises(InferenceServerException, match=r"\[413\] The body is larger"):
            server.infer("served", inputs(x=np.zeros(200)), headers=key)


@pytest.mark.parametrize("binary", [True, False])
def test_tritonclients_none_and_nan_are_missing(server, binary):
    result = server.infer("served", inputs(binary, group=COLUMNS["group"]), request_id='" NaN')
    assert_allclose(result.as_numpy("mean"), expected()["mean"])
    answer = result.get_response()
    assert "warnings" not in answer["parameters"] and answer["id"] == '" NaN'


def test_extensions_that_we_lack_are_refused_by_name(server):
    with pytest.raises(InferenceServerException, match="leave out class_count"):
        server.infer(
            "served", inputs(), outputs=[triton.InferRequestedOutput("mean", class_count=2)]
        )
    with pytest.raises(InferenceServerException, match="no shared memory"):
        server.infer("served", [each.set_shared_memory("region", 24) for each in inputs()])


@pytest.mark.parametrize(
    "fields",
    [
        {"outputs": [{"name": "mean"}] * 5001},
        {"inputs": [X] * 20_001},
        {"parameters": {"levels": [0.5] * 5001}},
        {"parameters": {"thresholds": "1," * 25_001}},
    ],
)
def test_lists_are_bounded(server, client, fields):
    response = client.post("/v2/models/served/infer", json={"inputs": [X, GROUP]} | fields)
    assert "at most" in problem(response, 422, "invalid_request")["error"]
