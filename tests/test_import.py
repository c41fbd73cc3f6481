"""`lincde` and `core` are two names for one library, whichever a program imports first."""

import re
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


def test_the_reader_of_uploads_loads_none_of_the_method():
    code = (
        "import sys, lincde.app.tables.isolation; print({'lincde.core', 'scipy'} & {*sys.modules})"
    )
    assert printed_by(code) == "set()"


def test_the_core_imports_no_frame_library_and_no_scikit_learn():
    code = "import sys, core; print({'sklearn', 'pandas', 'polars'} & set(sys.modules))"
    assert printed_by(code) == "set()"


# Other packages choose what to import by the system, so only our own imports are refused.
WITHOUT_POSIX = """
import builtins, sys
def guarded(name, names=None, *rest, real=builtins.__import__, **options):
    is_ours = (names or {}).get("__name__", "").startswith("lincde")
    assert not (is_ours and name in {"fcntl", "grp", "pwd", "resource", "termios", "uvloop"}), name
    return real(name, names, *rest, **options)
builtins.__import__ = guarded
import lincde
from lincde.app.cli import main
lincde.Client, lincde.fit
sys.platform = "win32"
for command in ("serve", "worker"):
    try:
        main([command])
    except SystemExit as refusal:
        print(refusal)
"""


def test_windows_has_the_library_and_the_client_and_is_told_where_the_service_runs():
    assert printed_by(WITHOUT_POSIX).count("the service runs on Linux and macOS") == 2


def test_the_version_needs_no_numpy():
    code = "import sys, lincde; print(lincde.__version__, 'numpy' in sys.modules)"
    assert re.fullmatch(r"\d+\.\d+\.\d+ False", printed_by(code))
