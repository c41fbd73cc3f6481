"""The reference pages list what the code has: no more and no less."""

import ast
import json
import re

import pytest

import lincde
from app import errors
from app.cli import main
from app.settings import Settings
from tests.support.parameter_table import parameter_rows
from tests.support.repository import ROOT

REFERENCE = (ROOT / "docs" / "reference.md").read_text()
# Codes that the source puts together from parts.
COMPOSED = {f"invalid_{role}" for role in ("target", "exposure", "event", "entry", "target_upper")}
COMPOSED |= {"not_found", "method_not_allowed"}


def section(title):
    return REFERENCE.partition(f"\n## {title}\n")[2].partition("\n## ")[0]


def source_nodes():
    paths = [*(ROOT / "app").rglob("*.py"), *(ROOT / "core").rglob("*.py")]
    return [node for path in paths for node in ast.walk(ast.parse(path.read_text()))]


def raised_codes(nodes):
    """Each code that is written out in an error, a notice or a note, with that call's name."""
    for node in nodes:
        if isinstance(node, ast.Call) and len(node.args) + len(node.keywords) > 1:
            name = ast.unparse(node.func).rpartition(".")[2]
            first = (node.args or [each.value for each in node.keywords])[0]
            if re.search(r"Error$|^Notice$|^note$", name) and isinstance(first, ast.Constant):
                yield first.value, name


def test_the_parameters_are_the_cores():
    written = [line for line in section("Parameters").splitlines() if line.startswith("| `")]
    assert written == parameter_rows(), "Run `make openapi`."
    names = list(lincde.PARAMETERS)
    first, last = re.findall(r"from `(\w+)` to `(\w+)` can go in a `grid`", REFERENCE)[0]
    tunable = [name for name, spec in lincde.PARAMETERS.items() if spec.tunable]
    assert tunable == names[names.index(first) : names.index(last) + 1]


def test_every_code_is_listed_with_its_status_and_none_is_made_up():
    tables = section("Errors") + section("Warnings") + section("Notes")
    rows = [line.split("|")[1:3] for line in tables.splitlines() if line.startswith("| `")]
    listed = [(code, second) for first, second in rows for code in re.findall(r"`(\w+)`", first)]
    nodes = source_nodes()
    for code, name in raised_codes(nodes):
        status = str(getattr(getattr(errors, name, None), "status", ""))
        places = [second for each, second in listed if each == code]
        has_no_status = any("start-up" in place or place == " in a job " for place in places)
        assert has_no_status or any(status in place for place in places), (code, status)
    texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
    assert {code for code, _ in listed} - texts - COMPOSED == set()


def test_every_command_and_option_is_listed(capsys):
    def help_of(*command):
        with pytest.raises(SystemExit):
            main([*command, "--help"])
        return capsys.readouterr().out

    commands = re.findall(r"^    ([a-z]+) ", help_of().partition("COMMAND\n")[2], re.MULTILINE)
    page = section("Command line")
    assert re.findall(r"^lincde (\w+)", page, re.MULTILINE) == commands
    helps = help_of() + "".join(help_of(command).partition("\n\n")[0] for command in commands)
    assert set(re.findall(r"--[a-z][a-z-]+", page)) == set(re.findall(r"--[a-z][a-z-]+", helps))


def test_the_api_page_has_every_route():
    page = (ROOT / "docs" / "api.md").read_text()
    for path in json.loads((ROOT / "docs" / "openapi.json").read_text())["paths"]:
        assert f"{path}`" in page or f"| `{path.removeprefix('/v1/models/{model}/')}` |" in page, (
            path
        )


def test_every_setting_is_documented():
    page = (ROOT / "docs" / "operations.md").read_text()
    assert [name for name in Settings.model_fields if f"`LINCDE_{name.upper()}`" not in page] == []


def test_every_link_leads_to_a_file_and_its_heading():
    broken = []
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}
