"""Nobody gets in uninvited, and nobody gets more than their share."""

import contextlib
import socket
from urllib.parse import urlsplit

import pytest
from browsing import expect, visiting
from fleet_sites import simulation, site_with
from served_fleet import ServedFleet
from web_client import opened

from cbtamp_ros import InputError
from cbtamp_ros.execution.messages import Event
from cbtamp_ros.web import guard
from cbtamp_ros.web.access import TOKEN_VARIABLE, Access, console_access
from cbtamp_ros.web.console import streams
from cbtamp_ros.web.console.api import Console

TOKEN = "correct-horse-battery"


def serving(access=None):
    return ServedFleet(simulation(site_with("depot"), keep_running=True), access)


@pytest.fixture(scope="module")
def fleet():
    with serving() as fleet:
        yield fleet


@pytest.fixture
def guarded():
    with serving(Access(names=("fleet.test",), token=TOKEN)) as fleet:
        yield fleet


@pytest.mark.parametrize(
    ("address", "names", "token", "cause"),
    [
        ("0.0.0.0:8080", "", "", "needs a token"),
        ("[::]:8080", "", "", "needs a token"),
        ("8080", "fleet.test", "", "needs a token"),
        ("0.0.0.0:8080", "", "short", "16 or more"),
        ("true", "", "", "expected a port"),
        ("70000", "", "", "expected a port"),
        ("fleet.test:80", "", TOKEN, "expected a port"),
    ],
)
def test_an_open_address_needs_a_token(address, names, token, cause):
    with pytest.raises(InputError, match=cause):
        console_access(address, names, {TOKEN_VARIABLE: token})


def test_a_bare_port_is_on_loopback_and_a_port_in_use_is_named(fleet):
    assert console_access("8080", "", {}) == Access("127.0.0.1", 8080)
    with pytest.raises(InputError, match="Address already in use"):
        Console(fleet.board, fleet, Access(port=urlsplit(fleet.url).port))


FOREIGN = [
    {"Origin": "http://elsewhere.test"},
    {"Origin": "http://127.0.0.1:1"},
    {"Origin": "null"},
    {"Sec_Fetch_Site": "cross-site"},
    {"Host": "elsewhere.test"},
    {"Host": "elsewhere.test", "Origin": "http://elsewhere.test"},
    {"Host": "127.0.0.1.elsewhere.test"},
    {"Host": "["},
    {"X_Forwarded_For": "192.0.2.1"},
]


@pytest.mark.parametrize("headers", FOREIGN, ids=str)
@pytest.mark.parametrize(("method", "path"), [("POST", "/api/pause"), ("GET", "/api/fleet"), ("GET", "/api/live")])
def test_another_origin_or_a_foreign_host_is_refused(fleet, headers, method, path):
    status, answer = fleet.ask(method, path, **headers)
    assert (status, list(answer)) == (403, ["error"])
    assert not fleet.sim.coordinator.ledger.paused


def test_the_page_itself_is_let_in_and_may_not_be_framed(fleet):
    assert fleet.ask("GET", "/api/fleet", Host="localhost:9", Origin="http://localhost:9")[0] == 200
    with opened(fleet.url, "GET", "/") as response:
        assert "frame-ancestors 'none'" in response.getheader("Content-Security-Policy")


def test_every_route_needs_the_token_and_guessing_is_slowed(guarded, monkeypatch):
    monkeypatch.setitem(guard.RATES, "guessing", (1e-6, 3))
    description = guarded.ask("GET", "/openapi.json")[1]
    routes = [(verb.upper(), path) for path, verbs in description["paths"].items() for verb in verbs]
    answers = {
        guarded.ask(verb, path.replace("{name}", "a"), "{}")[0] for verb, path in [*routes, ("GET", "/api/live")]
    }
    assert answers == {401}
    assert guarded.ask("GET", "/api/fleet", Authorization=f"Bearer {TOKEN}", Host="fleet.test")[0] == 200
    guesses = [guarded.ask("GET", "/api/fleet", Authorization=f"Bearer {each}")[0] for each in (1, 2, 3, TOKEN)]
    assert guesses == [401, 401, 429, 429]


def test_the_page_asks_for_the_token_once(browser, guarded):
    with visiting(browser, guarded.url) as page:
        for token, outcome in (("wrong", "that is not the token"), (TOKEN, "waits for work")):
            page.get_by_label("token").fill(token)
            page.keyboard.press("Enter")
            expect(page.locator("body")).to_contain_text(outcome)
        assert page.evaluate("document.cookie") == ""
        page.reload()
        expect(page.locator("body")).to_contain_text("waits for work")


def test_a_large_body_is_refused_before_it_is_sent(fleet):
    assert fleet.ask("POST", "/api/tasks", Content_Length=str(10**9))[0] == 413
    assert fleet.ask("POST", "/api/tasks", iter([b"#" * 600_000] * 2))[0] == 413


def test_a_body_that_never_comes_is_not_waited_for(fleet, monkeypatch):
    monkeypatch.setattr(guard, "BODY_TIMEOUT", 0.1)
    assert fleet.ask("POST", "/api/tasks", Content_Length="10")[0] == 408


def test_a_flood_of_commands_is_refused_and_reading_goes_on(monkeypatch):
    monkeypatch.setitem(guard.RATES, "commanding", (0.001, 3))
    with serving() as fleet:
        assert [fleet.ask("POST", "/api/resume")[0] for _ in range(5)] == [200, 200, 200, 429, 429]
        assert fleet.ask("GET", "/api/fleet")[0] == 200


def test_a_client_that_never_reads_is_dropped_and_holds_nobody_up(monkeypatch):
    monkeypatch.setattr(streams, "STALLED_AFTER", 0.2)
    monkeypatch.setattr(streams, "MOST_STREAMS", 1)

    def is_there_room():
        with opened(fleet.url, "GET", "/api/events") as response:
            return response.status == 200

    with serving() as fleet, contextlib.closing(socket.socket()) as deaf:
        deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        deaf.connect(("127.0.0.1", urlsplit(fleet.url).port))
        deaf.sendall(b"GET /api/events HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert deaf.recv(12) == b"HTTP/1.1 200"
        assert not is_there_room()
        for _ in range(100):
            fleet.console.hear_event(Event(0.0, "waiting", "x" * 200_000))
        assert fleet.ask("POST", "/api/pause")[0] == 200
        fleet.wait_for(is_there_room)
