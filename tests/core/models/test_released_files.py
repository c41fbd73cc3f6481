"""The model files and pickles of every release keep opening, and keep their answers."""

import json
import pickle
import pickletools
import subprocess
import sys

import numpy as np
import pytest

import lincde
from core.models import format_1
from core.models.archive import stored_classes
from tests.fixtures.record_library import answers
from tests.support.models import COLUMNS, joint_model, plain_model
from tests.support.repository import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
RECORDED = {
    path.parent / name: expected
    for path in sorted(FIXTURES.glob("*/library/answers.json"))
    for name, expected in json.loads(path.read_text()).items()
}
# It unpickles before it imports anything of ours, as a program that only loads a model does.
OPEN_A_PICKLE = """
import json, pathlib, pickle, sys
opened = pickle.loads(pathlib.Path(sys.argv[1]).read_bytes())
import lincde
from tests.fixtures.record_library import answers, queries
if isinstance(opened, lincde.LinCDE):
    assert lincde.LinCDE(**opened.get_params()).get_params()["transform"] is None
    assert (opened.predict(queries()) == opened.model_.predict(queries()).moments()[0]).all()
    model = opened.model_
else:
    model = opened
print(json.dumps([answers(model), answers(lincde.loads(lincde.dumps(opened)))]))
"""


def recorded(suffix):
    paths = [path for path in RECORDED if path.suffix == suffix]
    assert paths
    return [pytest.param(path, id=f"{path.parts[-3]}/{path.name}") for path in paths]


def assert_recorded(found, path):
    for question, expected in RECORDED[path].items():
        np.testing.assert_allclose(found[question], expected, rtol=1e-4, atol=1e-6)


def class_names(path):
    names = set()
    with np.load(path) as archive:
        json.loads(archive["header"].tobytes(), object_hook=lambda o: names.add(o.get("class")))
    return names - {None}


def test_every_stored_class_is_in_some_fixture():
    held = set().union(*map(class_names, FIXTURES.rglob("*.npz")))
    stored = stored_classes() | stored_classes(format_1.JointModel)
    assert set(stored) == held, "Record a fixture with tests/fixtures/record_library.py."


@pytest.mark.parametrize("path", recorded(".npz"))
def test_a_released_file_gives_its_recorded_answers(path):
    assert_recorded(answers(lincde.loads(path.read_bytes())), path)


@pytest.mark.slow
@pytest.mark.parametrize("path", recorded(".pickle"))
def test_a_released_pickle_gives_its_recorded_answers_in_a_fresh_process(path):
    printed = subprocess.check_output([sys.executable, "-c", OPEN_A_PICKLE, path], cwd=ROOT)
    for found in json.loads(printed):
        assert_recorded(found, path)


@pytest.mark.parametrize(
    "make", [plain_model, joint_model, lambda: lincde.LinCDE.from_model(plain_model())]
)
def test_a_new_pickle_names_no_inner_module(make):
    original = make()
    plain_model().predict(COLUMNS).quantiles([0.5])  # what a query caches stays out too
    pickled = pickle.dumps(original, protocol=3)  # the last that spells out each name in one piece
    modules = {
        name.split()[0] for op, name, _ in pickletools.genops(pickled) if op.name == "GLOBAL"
    }
    assert {name for name in modules if name.startswith(("lincde", "core"))} == {"lincde"}
    opened = pickle.loads(pickled)
    assert type(opened) is type(original)
    assert lincde.dumps(opened) == lincde.dumps(original)
