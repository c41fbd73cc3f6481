"""JSON handled in pieces is the JSON handled whole."""

import json

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from app.queries import codec
from tests.support.properties import seeded

TEXT = st.sampled_from(["", "rows", "y", "},{", '"],["', "]}", "\\"])
VALUES = st.recursive(
    st.none() | st.integers(0, 9) | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=3),
    max_leaves=8,
)
LISTS = st.lists(st.dictionaries(TEXT, VALUES, max_size=2) | st.lists(VALUES, max_size=2))


def decode(body):
    document = {}
    for key, value, continues in codec.decode_in_pieces(body):
        document[key] = document[key] + value if continues else value
    return document


@seeded(150)
@given(st.dictionaries(TEXT, LISTS | VALUES), st.integers(1, 40), st.sampled_from([None, 1]))
@example({"rows": [{}, {}, {}], "": [[1], [2]]}, 1, None)
def test_decoding_in_pieces_is_right(document, size, indent):
    body = json.dumps(document, indent=indent).encode()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(codec, "PIECE_BYTES", size)
        assert decode(body) == document
        with pytest.raises(ValueError):
            decode(body[:-1])


def test_an_ordinary_query_is_decoded_in_small_pieces(monkeypatch):
    query = {"rows": [{"x": n} for n in range(500)], "log": True, "y_by_row": [[1, 2]] * 500}
    monkeypatch.setattr(codec, "PIECE_BYTES", 100)
    body = json.dumps(query).encode()
    assert decode(body) == query
    assert max(len(json.dumps(value)) for _, value, _ in codec.decode_in_pieces(body)) < 120


@pytest.mark.parametrize("shape", [(1,), (100,), (30, 3), (2, 50), (3, 20, 2)])
def test_encoding_in_pieces(shape, monkeypatch):
    monkeypatch.setattr(codec, "PIECE_VALUES", 8)
    values = np.arange(np.prod(shape), dtype=float).reshape(shape)
    answer = {"id": "a", "values": values, "turned": values.T, "rows": [{"x": np.inf}] * 20}
    pieces = list(codec.encode_in_pieces(answer))
    assert max(map(len, pieces)) < 100
    assert json.loads(b"".join(pieces)) == {
        "id": "a",
        "values": values.tolist(),
        "turned": values.T.tolist(),
        "rows": [{"x": None}] * 20,
    }


@pytest.mark.parametrize(
    "query",
    [
        {"y": list(range(500))},
        {"rows": [{"nested": [{}, {}] * 5, "text": '},{\\"'}] * 100},
    ],
)
def test_a_list_with_no_plain_place_to_cut_is_still_decoded_in_pieces(monkeypatch, query):
    monkeypatch.setattr(codec, "PIECE_BYTES", 100)
    body = json.dumps(query).encode()
    assert decode(body) == query
    assert max(len(json.dumps(value)) for _, value, _ in codec.decode_in_pieces(body)) < 250


@pytest.mark.parametrize("size", range(1, 12))
def test_a_cut_hides_no_stray_comma_and_confuses_no_repeated_key(monkeypatch, size):
    monkeypatch.setattr(codec, "PIECE_BYTES", size)
    for body in (b'{"y":[1,2,3,],"z":"0123456789"}', b'{"long":[,1,2,3,4,5,6,7,8]}'):
        with pytest.raises(ValueError):
            decode(body)
    body = b'{"a":[1],"b":[2],"a":[[3],[4],[5],[6],[7],[8]]}'
    assert decode(body) == json.loads(body)
