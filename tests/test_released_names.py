"""A program written against a release still finds every name that it used."""

from pathlib import Path

import pytest

from tests.support.surface import public_surface

SURFACES = sorted(Path(__file__).parent.glob("fixtures/*/surface.txt"))


def test_there_is_a_release_to_check():
    assert SURFACES


@pytest.mark.parametrize("path", SURFACES, ids=lambda path: path.parent.name)
def test_every_released_name_is_still_there(path):
    assert set(path.read_text().splitlines()) - public_surface() == set()
