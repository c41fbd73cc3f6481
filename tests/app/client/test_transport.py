"""What the client tries again, and when, against a scripted service."""

import io
from email.utils import formatdate

import httpx
import pytest

from app.client import BusyError, Client, ServerError, UnreachableError, transport

NOW = 1_700_000_000
DONE = httpx.Response(200, json={"warnings": []})


def refusal(status, retry_after=None):
    headers = {"Retry-After": retry_after} if retry_after else {}
    return httpx.Response(status, json={"code": "no", "detail": "No."}, headers=headers)


@pytest.fixture
def scripted(monkeypatch):
    """Makes a client that gets these answers in turn, and notes its `requests` and `pauses`."""

    def make(*answers, retries=5):
        client, left = Client("http://127.0.0.1", retries=retries), list(answers)
        client.requests, client.pauses = [], []

        def answer(request):
            client.requests.append(request)
            if isinstance(found := left.pop(0), Exception):
                raise found
            return found

        client._transport._http = httpx.Client(
            base_url="http://x", transport=httpx.MockTransport(answer)
        )
        monkeypatch.setattr(transport, "sleep", client.pauses.append)
        return client

    return make


def test_retries_wait_as_told_and_keep_their_key(scripted, monkeypatch):
    monkeypatch.setattr(transport, "time", lambda: NOW)
    later = formatdate(NOW + 100, usegmt=True)
    client = scripted(
        httpx.ReadError("cut"), refusal(429, "7"), refusal(503, later), refusal(503), DONE
    )
    client.model("price").outcomes({"y": 1})
    assert client.pauses == [0.1, 7, 100, 0.8]
    assert len({request.headers["idempotency-key"] for request in client.requests}) == 1


def test_an_upload_is_sent_again_whole(scripted):
    client = scripted(refusal(429), DONE)
    client._transport.call("POST", "/v1/datasets", file=io.BytesIO(b"x\n1\n"))
    assert [request.content for request in client.requests] == [b"x\n1\n"] * 2


@pytest.mark.parametrize(
    ("answer", "error", "n_tries"),
    [
        (refusal(429), BusyError, 3),
        (refusal(429, "3600"), BusyError, 1),
        (refusal(504), ServerError, 1),
        (httpx.ConnectError("refused"), UnreachableError, 3),
        (httpx.Response(200, text="<html>"), UnreachableError, 1),
        # These two may have been carried out, and a second undo would go back further.
        (refusal(503), ServerError, 1),
        (httpx.ReadError("cut"), UnreachableError, 1),
    ],
)
def test_each_failure_gets_its_number_of_tries_and_its_error(scripted, answer, error, n_tries):
    client = scripted(*[answer] * 9, retries=2)
    with pytest.raises(error):
        client.model("price").undo_alias("prod", expected_version=2)
    assert len(client.requests) == n_tries


def test_the_wait_for_a_job_does_not_count_against_the_timeout(scripted):
    job = {"id": "job_1", "status": "running"}
    client = scripted(httpx.Response(200, json=job | {"status": "succeeded"}))
    client._transport._http.timeout = 10
    client._transport.follow(job, show=False)
    (request,) = client.requests
    assert request.extensions["timeout"]["read"] == 10 + float(request.url.params["wait"])
