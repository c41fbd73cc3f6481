"""The services of `docker-compose.yml`, moved from Compose's network to this machine's loopback."""

import re

import yaml

from tests.support.repository import ROOT


def read_compose(**variables):
    """The file as Compose reads it when only these variables are set."""
    text = (ROOT / "docker-compose.yml").read_text()
    return yaml.safe_load(re.sub(r"\$\{(\w+):-(.*?)\}", lambda m: variables.get(m[1], m[2]), text))


def on_loopback(text, port, database_url):
    """A command's word or a setting, with the API's address and the database's replaced."""
    here = {"0.0.0.0": "127.0.0.1", "8000": str(port)}
    return re.sub(r"0\.0\.0\.0|8000|postgresql:.*", lambda m: here.get(m[0], database_url), text)
