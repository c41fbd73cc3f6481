"""Requests that are sent now and read later, or never."""

import http.client
import json
import select
from contextlib import closing


def send(client, path, body=None):
    """A connection that has sent a POST of `body`, or a GET. Closing it abandons the request."""
    connection = http.client.HTTPConnection(client.base_url.host, client.base_url.port, timeout=120)
    if body is None:
        connection.request("GET", path)
    else:
        connection.request("POST", path, json.dumps(body).encode())
    return closing(connection)


def has_answer(connection):
    """Whether the answer has begun to arrive."""
    return bool(select.select([connection.sock], [], [], 0)[0])


def read(connection):
    """The status and the JSON of the answer."""
    response = connection.getresponse()
    return response.status, json.load(response)
