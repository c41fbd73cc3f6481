"""A request that offers an upgrade gets a plain answer, and keeps its body."""

import json
import re
import socket

import pytest

from tests.support.client import table_csv

TABLE = table_csv(50)
OFFER = b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n"
HEAD = b"POST /v1/datasets?name=offered HTTP/1.1\r\nHost: localhost\r\n"
SIZED = b"Content-Length: %d\r\n\r\n%b" % (len(TABLE), TABLE)
CHUNKED = b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%b\r\n0\r\n\r\n" % (len(TABLE), TABLE)
LAST = HEAD + OFFER.replace(b"Upgrade,", b"close, Upgrade,") + SIZED


def connect(client):
    return socket.create_connection((client.base_url.host, client.base_url.port), timeout=60)


def rows_stored(answers):
    assert set(re.findall(rb"HTTP/1.1 (\d+)", answers)) == {b"201"}, answers
    return [int(n_rows) for n_rows in re.findall(rb'"n_rows":(\d+)', answers)]


@pytest.mark.parametrize("body", [SIZED, CHUNKED], ids=["sized", "chunked"])
def test_each_of_several_offers_on_one_connection_keeps_its_body(client, body):
    with connect(client) as connection:
        connection.sendall(HEAD + OFFER + body + HEAD + body + LAST)
        assert rows_stored(connection.makefile("rb").read()) == [50, 50, 50]


def test_a_body_may_come_after_its_offer(client):
    head, _, body = LAST.partition(b"\r\n\r\n")
    with connect(client) as connection, connection.makefile("rb") as answer:
        connection.sendall(head + b"\r\nExpect: 100-continue\r\n\r\n")
        assert answer.readline() + answer.readline() == b"HTTP/1.1 100 Continue\r\n\r\n"
        connection.sendall(body)
        assert rows_stored(answer.read()) == [50]


def test_connect_is_answered_once_and_not_read_again(client):
    with connect(client) as connection:
        connection.sendall(
            b"CONNECT /healthz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"
        )
        answer = connection.makefile("rb").read()
    assert json.loads(answer.partition(b"\r\n\r\n")[2])["status"] == 405
