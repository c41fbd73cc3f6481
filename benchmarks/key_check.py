"""What checking a key adds to a query of one row.

    python -m benchmarks.key_check [--rounds N]

One server holds 1,000 stored keys and none in its settings, so it also answers with no key, and
then checks nothing. The callers take turns on one connection, request by request, so whatever else
the machine does falls on all alike.
"""

import argparse
import http.client
import json
import statistics
import tempfile
import time
from pathlib import Path

import lincde
from benchmarks.http_service import call, serving, simulate
from benchmarks.markdown import print_table

N_KEYS = 1000
TERMS = {
    "a key": {},
    "a key with models, an end and a rate": {
        "models": ["timed"],
        "expires_at": "2999-01-01",
        "requests_per_minute": 60_000,
    },
}


def main() -> None:
    """Print the times."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5000)
    rounds = parser.parse_args().rounds
    table = simulate(1000, 10)
    model = lincde.fit(table.drop("y"), table["y"].to_numpy(), {"method": "boosting"}, n_jobs=1)
    body = json.dumps({"rows": table.drop("y").head(1).to_dicts()})
    with tempfile.TemporaryDirectory() as folder, serving(Path(folder)) as client:
        call(client, "POST", "/v1/models/import?name=timed", content=lincde.dumps(model))
        headers: dict[str, dict[str, str]] = {"no key": {}}
        for index in range(N_KEYS - len(TERMS)):
            call(client, "POST", "/v1/keys", json={"name": str(index), "can": ["query"]})
        for name, terms in TERMS.items():
            made = call(client, "POST", "/v1/keys", json={"name": name, "can": ["query"], **terms})
            headers[name] = {"Authorization": f"Bearer {made['key']}"}
        connection = http.client.HTTPConnection(client.base_url.host, client.base_url.port)
        seconds: dict[str, list[float]] = {name: [] for name in headers}
        for _ in range(rounds):
            for name, own in headers.items():
                began = time.perf_counter()
                connection.request("POST", "/v1/models/timed/intervals", body.encode(), own)
                response = connection.getresponse()
                answer = response.read()
                seconds[name].append(time.perf_counter() - began)
                assert response.status == 200, answer
    medians = {name: statistics.median(each) for name, each in seconds.items()}
    rows = ([name, f"{m * 1e3:.3f}", f"{m / medians['no key']:.3f}"] for name, m in medians.items())
    print_table("One row's interval", ["caller", "median ms", "over no key"], rows)


if __name__ == "__main__":
    main()
