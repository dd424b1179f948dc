"""Plain HTTP, to servers that the tests start on loopback."""

import contextlib
import http.client
import json
from urllib.parse import urlsplit

PATIENCE = 120.0


@contextlib.contextmanager
def opened(url, method, path, body=None, **headers):
    with contextlib.closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=PATIENCE)) as connection:
        body = json.dumps(body) if isinstance(body, dict) else body
        connection.request(method, path, body, {name.replace("_", "-"): value for name, value in headers.items()})
        yield connection.getresponse()


def ask(url, method, path, body=None, **headers):
    """The status, and the answer."""
    with opened(url, method, path, body, **headers) as response:
        text = response.read().decode()
        return response.status, json.loads(text) if "json" in response.getheader("Content-Type") else text


def events_from(url, **headers):
    with opened(url, "GET", "/api/events", **headers) as response:
        for line in iter(response.readline, b""):
            if line.startswith(b"data: "):
                yield json.loads(line[6:]) or "gap"
