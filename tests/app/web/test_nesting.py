"""The depth of a JSON body is measured as its pieces arrive."""

import json
from contextlib import suppress

from hypothesis import given
from hypothesis import strategies as st

from app.errors import InvalidInputError
from app.web.bodies import Nesting
from tests.support.properties import seeded


def depth_of(value):
    if not isinstance(value, list | dict):
        return 0
    return 1 + max(map(depth_of, value.values() if isinstance(value, dict) else value), default=0)


STRINGS = st.text('[]{}"\\a', max_size=5)


@seeded(200)
@given(
    st.recursive(
        STRINGS, lambda inner: st.lists(inner) | st.dictionaries(STRINGS, inner), max_leaves=8
    ),
    st.integers(1, 20),
    st.integers(1, 3),
)
def test_nesting_is_measured_however_the_body_is_cut(value, size, limit):
    text, nesting, is_refused = json.dumps(value).encode(), Nesting(limit), True
    with suppress(InvalidInputError):
        for start in range(0, len(text), size):
            nesting.check(text[start : start + size])
        is_refused = False
    assert is_refused == (depth_of(value) > limit)
