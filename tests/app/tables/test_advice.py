"""The advice in a refusal works when it is followed."""

import re
from urllib.parse import parse_qsl

import pytest

from tests.support.client import expect

ROWS = "".join(f"r{n},{n}\n" for n in range(5))
LONG = "a remark; with 100% of signs & more than sixty letters, as people + programs write"
FILES = {
    "a long stray": (f'a,b\n{ROWS}x,"{LONG}"\n', {"number": "b"}),
    "several strays": (f"a,b\n{ROWS}x,inf\ny,<1\nz,N.K.\n", {"number": "b"}),
    "a stray in JSON": ('[{"b": 1}, {"b": 2.5}, {"b": "yes"}]', {"boolean": "b"}),
    "a true among numbers": ('[{"b": 1}, {"b": true}]', {"number": "b"}),
    "a number among dates": ('[{"b": "2024-01-31"}, {"b": 2.5}]', {"datetime": "b"}),
    "ragged lines": (f"a,b\n{ROWS}1,2,3\n{ROWS}4\n{ROWS}", {}),
    "a ragged record of two lines": (f'a,b\n{ROWS}"two\nlines",2,3\n{ROWS}', {}),
    "an open quote": (f'a,b\n{ROWS}"x,1\n{ROWS}', {}),
    "totals": (f"a,b\n{ROWS}Total,11\n", {}),
    "totals and a mean": (f"a,b\n{ROWS}Total,10\nMean,2\n", {}),
    "a name too few": ("a,b\n7,1.5,2\n9,2.5,3\n", {}),
    "no header": ("1.5,2\n3,4\n", {}),
    "two readings": ('a,b\n"1,234",03/04/2024\n', {}),
    "a code page": ("a,b\nトウキョウ、,1\n".encode("shift_jis"), {}),
    "the wrong code page": (b"a,b\n\x81\x81\x81\x81,1\n", {"encoding": "cp1252"}),
}


def ways_out(detail):
    """Each piece of query string in a message, as the console finds them."""
    return [parse_qsl(way) for way in re.findall(r" (\w+=[^\s,;]+?)(?=[,;.]?(?: |$))", detail)]


def follow(client, content, query, tries):
    response = client.post("/v1/datasets", content=content, params=query)
    if response.status_code == 201:
        return
    detail = expect(response, 422)["detail"]
    assert tries and ways_out(detail), detail
    for way in ways_out(detail):
        assert not set(way) & set(query), detail
        follow(client, content, query + way, tries - 1)


@pytest.mark.parametrize("fault", FILES)
def test_every_way_out_leads_to_a_dataset(client, fault):
    content, query = FILES[fault]
    expect(client.post("/v1/datasets", content=content, params=query), 422)
    follow(client, content, list(query.items()), tries=2)


@pytest.mark.parametrize(
    "content",
    [
        "a,b\n" + "1,2\n3,4,5\n" * 50,
        "a,b\n1,2,3\n",
        "\ufeffa\n".encode() + b"\xe9\n",
        '[{"a": true}]',
    ],
    ids=["too many lines to skip", "no line left", "a mark that overrules the option", "no text"],
)
def test_no_way_out_is_offered_that_leads_nowhere(client, content):
    response = client.post("/v1/datasets?number=a", content=content)
    assert ways_out(expect(response, 422)["detail"]) == []
