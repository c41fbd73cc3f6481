"""`lincde` and `core` are two names for one library, whichever a program imports first."""

import subprocess
import sys

import pytest

from tests.support.repository import ROOT

COMPARE = """
import core, lincde
from core.data.features import Feature
assert Feature is lincde.Feature
assert lincde.__all__ == core.__all__ and "fit" in dir(lincde)
print([name for name in core.__all__ if getattr(lincde, name) is not getattr(core, name)])
"""


def printed_by(code):
    return subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip()


@pytest.mark.parametrize("first", ["import core", "from lincde import *"])
def test_both_names_give_the_same_objects(first):
    assert printed_by(first + COMPARE) == "[]"


def test_the_import_alone_loads_no_numpy():
    assert printed_by("import sys, lincde; print('numpy' in sys.modules)") == "False"


def test_the_core_imports_no_frame_library_and_no_scikit_learn():
    code = "import sys, core; print({'sklearn', 'pandas', 'polars'} & set(sys.modules))"
    assert printed_by(code) == "set()"
