"""The commands in the docs work. Blocks marked `bash` are run; those marked `sh` are not."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.client import expect

ROOT = Path(__file__).parents[2]
STRICT = 'set -euo pipefail\ncurl() { command curl --fail-with-body -S "$@"; }\n'

pytestmark = pytest.mark.skipif(
    not (shutil.which("curl") and shutil.which("jq")), reason="The docs use curl and jq."
)


def follow(page, client, folder):
    """Run a page's commands in one shell, as a reader would, and give what they printed."""
    blocks = re.findall(r"^```bash\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)
    (folder / ".venv").symlink_to(sys.prefix)
    done = subprocess.run(
        ["bash", "-c", STRICT + "".join(blocks)],
        cwd=folder,
        env=os.environ | {"LINCDE_URL": client.url, "no_proxy": "*"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_readme_shows_one_mode_after_a_short_wait_and_two_after_a_long(client, tmp_path):
    assert '"succeeded"' in follow("README.md", client, tmp_path)
    body = {"rows": [{"waiting": 55}, {"waiting": 85}]}
    modes = expect(client.post("/v1/models/geyser/summary", json=body))["modes"]
    assert modes[0] == pytest.approx([4.3], abs=0.4)
    assert sorted(modes[1]) == pytest.approx([2, 4.1], abs=0.4)


@pytest.mark.slow
def test_the_tutorial_shows_what_it_says(start_service, tmp_path):
    printed = follow("docs/tutorial.md", start_service(worker=True), tmp_path)
    answers = [json.loads(line) for line in printed.splitlines() if line.startswith('{"')]
    (low, high), (up_small, up_large) = answers[0]["lower"], answers[0]["upper"]
    assert high > low and up_large - high > up_small - low
    coverage = [answer for answer in answers if "covered" in answer]
    assert coverage and all(abs(each["covered"] - each["level"]) < 0.12 for each in coverage)
    assert "Stored price@2" in printed
    assert len((tmp_path / "predicted.csv").read_text().splitlines()) == 183
