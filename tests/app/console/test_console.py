"""How the console's files are served. What they do is tested in a browser."""

import json
import re
from pathlib import Path
from typing import get_args

import app.console
from app.tables.options import ReadOptions, Separator
from tests.support.client import Client, problem

STATIC = Path(app.console.__file__).parent / "static"
FILES = [path.relative_to(STATIC) for path in STATIC.rglob("*") if path.is_file()]


def test_every_file_is_served_with_no_key_under_a_strict_policy(start_service):
    with Client(start_service(api_keys=["a-full-key-for-tests"]).url) as stranger:
        for address in ["/", *(f"/console/{path}" for path in FILES)]:
            response = stranger.get(address)
            assert response.status_code == 200, address
            policy = response.headers["content-security-policy"]
            assert "default-src 'none'" in policy and "script-src 'self';" in policy
            assert "unsafe" not in policy
            assert response.headers["x-content-type-options"] == "nosniff"
            if address.endswith(".js"):
                assert "javascript" in response.headers["content-type"]
        problem(stranger.get("/console/absent.js"), 404)


def test_a_browser_checks_its_copy_before_using_it(client):
    first = client.get("/console/js/main.js")
    again = client.get("/console/js/main.js", headers={"If-None-Match": first.headers["etag"]})
    assert (first.headers["cache-control"], again.status_code) == ("no-cache", 304)


def test_the_upload_form_has_every_option_and_separator():
    source = (STATIC / "js/dataset/options.js").read_text()
    labels = (STATIC / "js/advice.js").read_text()
    assert set(ReadOptions.model_fields) <= set(re.findall(r'^  (\w+): "', labels, re.MULTILINE))
    assert f"separator: {json.dumps(get_args(Separator))}" in source


def test_every_module_and_style_sheet_is_used():
    page = (STATIC / "index.html").read_text()
    used = {STATIC / name for name in re.findall(r'"console/(.+?\.(?:js|css))"', page)}
    for module in STATIC.rglob("*.js"):
        imports = re.findall(r'from "(.+?)";', module.read_text())
        used |= {(module.parent / name).resolve() for name in imports}
    assert used == {STATIC / path for path in FILES if path.suffix in (".js", ".css")}
