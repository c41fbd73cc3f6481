"""Other Pythons than the one that runs the tests, and what can be installed on them."""

import os
import shutil
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path

from tests.support.repository import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
OLDEST = int(PROJECT["requires-python"].removeprefix(">=3."))


def uv(*arguments, check=True):
    command = [Path(sys.executable).with_name("uv"), "--quiet", *arguments]
    environment = os.environ | {"UV_PYTHON_DOWNLOADS": "never"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 or not check, done.stderr
    return done


def obstacle(minor, *options):
    """Why the dependencies cannot be installed on Python 3.`minor` with no compiler, or ""."""
    wanted = ("--python-version", f"3.{minor}", "--only-binary", ":all:", *options)
    done = uv("pip", "compile", ROOT / "pyproject.toml", *wanted, check=False)
    return done.stderr if done.returncode else ""


def find(minor, folder):
    """A Python 3.`minor`: one that is installed, or else conda-forge's, put in `folder`."""
    found = uv("python", "find", "--system", "--no-project", f"3.{minor}", check=False)
    if found.returncode == 0:
        return found.stdout.strip()
    create = ["micromamba", "create", "-qy", "-p", folder, "-c", "conda-forge", f"python=3.{minor}"]
    if shutil.which("micromamba") and subprocess.run(create).returncode == 0:
        return folder / "bin" / "python"
    return None


def oldest(folder):
    python = sys.executable if sys.version_info.minor == OLDEST else find(OLDEST, folder)
    assert python, f"Install Python 3.{OLDEST}, or micromamba."
    return python


def newest(folder):
    """The newest Python to be had among those for which every dependency has a wheel."""
    last = OLDEST
    while not obstacle(last + 1):
        last += 1
    for minor in range(last, sys.version_info.minor, -1):
        if python := find(minor, folder):
            return python
        warnings.warn(f"Python 3.{minor} is not tested. Install it, or micromamba.", stacklevel=1)
    return sys.executable
