"""The README, the tutorial and the recipes work. Their `bash` and `python` is run, not `sh`."""

import json
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from types import SimpleNamespace

import pytest

from tests.support.client import expect
from tests.support.repository import blocks_of

STRICT = 'set -euo pipefail\ncurl() { command curl --fail-with-body -S "$@"; }\n'

pytestmark = pytest.mark.skipif(
    not (shutil.which("curl") and shutil.which("jq")), reason="The docs use curl and jq."
)


def follow(page, client, folder):
    """Run a page's commands in one shell, as a reader would, and give what they printed."""
    (folder / ".venv").symlink_to(sys.prefix)
    done = subprocess.run(
        ["bash", "-c", STRICT + "".join(blocks_of(page, "bash"))],
        cwd=folder,
        env=os.environ | {"LINCDE_URL": client.url, "no_proxy": "*"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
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


@pytest.fixture
def run_page(start_service, tmp_path, monkeypatch):
    """Runs a page's Python, and gives its variables. Pictures are drawn if matplotlib is there."""
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.chdir(tmp_path)

    def run(page, **settings):
        monkeypatch.setenv("LINCDE_URL", start_service(worker=True, **settings).url)
        variables = {}
        for block in blocks_of(page, "python"):
            if "matplotlib" not in block or find_spec("matplotlib"):
                exec(block, variables)
        return SimpleNamespace(**variables)

    return run


def errors_from_one(groups):
    """Each group's actual over expected, as standard errors from 1."""
    return (groups["actual_over_expected"] - 1) / groups["standard_errors.actual_over_expected"]


@pytest.mark.slow
def test_the_readmes_python_finds_short_eruptions_only_after_a_long_wait(run_page):
    short, long = run_page("README.md").model.predict({"waiting": [55, 85]})["duration_q0.05"]
    assert short > 3 > long


@pytest.mark.slow
def test_the_demand_recipes_plan_beats_repeating_the_last_order(run_page):
    page = run_page("docs/recipes/demand.md")
    assert page.plan.week.tolist() == page.later.week[:20].tolist()
    assert page.covered >= 0.75  # In 20 weeks, a true 90% falls below this one time in 90.
    assert page.cost(page.plan.quantity) < page.cost(page.repeated) / 2
    assert (page.plan.quantity > page.plan["quantiles_0.5"]).all()  # since a shortage costs more
    assert page.model.describe()["version"] == 21


@pytest.mark.slow
def test_the_claims_recipes_prices_hold_on_new_people(run_page):
    page = run_page("docs/recipes/claims.md")
    assert page.scores["actual_over_expected"] == pytest.approx(1, abs=0.15)
    assert page.scores["coverage"][0]["covered"] == pytest.approx(0.92, abs=0.04)  # 0 is a mass
    assert errors_from_one(page.bands).abs().max() < 2.5
    tariff = page.curve["mean"]
    assert tariff == sorted(tariff) and tariff[-1] > 1.2 * tariff[0]
    visits = page.new.visits.sum() / page.new.years.sum()
    assert page.quotes.visits_mean.mean() == pytest.approx(visits, rel=0.1)


@pytest.mark.slow
def test_the_survival_recipe_finds_the_true_risks(run_page):
    page = run_page("docs/recipes/survival.md")
    true = 1 - (1 - page.daily_risk[page.risks.index]) ** 90  # but for the few who are closed first
    assert page.risks.left_90.sum() == pytest.approx(true.sum(), rel=0.12)
    assert page.risks.left_90.corr(true) > 0.9
    assert ((page.causes.actual_over_expected - 1).abs() < 3 * page.causes.standard_error).all()
    assert page.now["event_90"] == pytest.approx([0.086, 0.237], rel=0.2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Rows that follow")
def test_the_production_recipe_sees_the_drift_and_mends_it(run_page, monkeypatch):
    monkeypatch.setenv("LINCDE_KEY", "the-administrators-key")
    page = run_page("docs/recipes/production.md", api_keys="the-administrators-key")
    assert (page.before["status"], page.after["status"]) == ("ok", "drifting")
    # Prices rose about July. A week of June has a tenth of the outcomes, so says little either way.
    assert "2017-06-18" <= page.after["since"] <= "2017-07-16"
    assert page.verdict == "better" and page.site.describe()["version"] == 1
    assert page.receipt["n_unmatched"] == 0 and page.receipt["model_id"] == page.second.reference
    assert [each["version"] for each in page.receipt["versions"]] == [1]
