"""HTTP/1.1 that declines every `Upgrade`, such as the `h2c` that Java and `curl --http2` offer.

httptools takes whatever follows such a request's headers for the new protocol, so the body would be
lost. Here the request is parsed again without the offer. uvicorn's other parser, h11, needs no such
help, but is slower.
"""

from typing import Any

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol


class HttpProtocol(HttpToolsProtocol):
    """One connection. A request that offers an upgrade is answered at its second reading."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.parser = _Parser(self)

    def on_headers_complete(self) -> None:
        if not self.is_offer():
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        if not self.is_offer():
            super().on_message_complete()

    def is_offer(self) -> bool:
        """Whether this request offers an upgrade. httptools counts every CONNECT as one."""
        return self.parser.should_upgrade() and self.parser.get_method() != b"CONNECT"

    def head_without_offer(self) -> bytes:
        """This request's first line and its headers, but for `Upgrade`."""
        version = self.parser.get_http_version().encode()
        first = b"%b %b HTTP/%b" % (self.parser.get_method(), self.url, version)
        headers = [b"%b: %b" % header for header in self.headers if header[0] != b"upgrade"]
        return b"\r\n".join([first, *headers, b"", b""])


class _Parser(httptools.HttpRequestParser):
    def __init__(self, protocol: HttpProtocol) -> None:
        super().__init__(protocol)
        self.set_dangerous_leniencies(lenient_data_after_close=True)  # as uvicorn does
        self._protocol = protocol

    def feed_data(self, data: Any) -> None:
        protocol = self._protocol
        while True:
            try:
                return httptools.HttpRequestParser.feed_data(protocol.parser, data)
            except httptools.HttpParserUpgrade as stop:
                if not protocol.is_offer():
                    raise
                data = protocol.head_without_offer() + data[stop.args[0] :]
                protocol.parser = _Parser(protocol)  # After `Connection: close`, one reads no more.
