"""The two streams: events for programs, and the whole picture for pages. No client can hold up another."""

import asyncio
import contextlib
import json
import math
import time
from collections.abc import Iterator
from typing import Any

from aiohttp import web

from cbtamp_ros.viz.site_data import ground_data, places_data
from cbtamp_ros.web.console.board import Board
from cbtamp_ros.web.console.event_log import EventLog, LoggedEvent
from cbtamp_ros.web.console.figures import HeatMap, figures_view
from cbtamp_ros.web.console.views import fleet_view, task_views
from cbtamp_ros.web.guard import RefusalError

PERIOD = 0.2  # seconds between two pictures
MOST_STREAMS, STALLED_AFTER = 100, 10.0
_SECTION_PERIODS = {"tasks": 0.5, "figures": 2.0}  # seconds
_TASKS_SHOWN, _EVENTS_SHOWN = 200, 40
_KEEP_ALIVE = 5.0  # seconds
_BY_STATE = "unknown", "set_aside", "running", "carried", "open"


class Streams:
    """The picture is made of sections, each encoded once for all pages. A slow page skips to the newest."""

    def __init__(self, board: Board, events: EventLog) -> None:
        self._board, self._events = board, events
        self.heat = HeatMap()
        self.ground = ground_data(board.scenario)
        self._sections = {"ground": json.dumps(self.ground)}
        self._made_at = dict.fromkeys(_SECTION_PERIODS, -math.inf)
        self._places: object = None
        self._beat = asyncio.Event()
        self._open = 0

    def update(self) -> None:
        """Call every `PERIOD`."""
        board = self._board
        board.refresh()
        sections = {"fleet": (fleet := fleet_view(board))}
        self.heat.count(
            board.age, (each["pose"][:2] for each in fleet["robots"] if each["is_held_up"] and each["pose"])
        )
        if self._open:
            self._sections |= {name: json.dumps(each) for name, each in (sections | dict(self._news())).items()}
        self._beat.set()
        self._beat = asyncio.Event()

    def _news(self) -> Iterator[tuple[str, Any]]:
        board, scenario, now = self._board, self._board.scenario, time.monotonic()
        if (places := (scenario.stations, scenario.zones, scenario.robots)) != self._places:
            self._places = places
            title = scenario.source.stem if scenario.source else "cbtamp"
            yield "places", places_data(scenario) | {"title": title, "added_zones": list(board.ledger.additions.zones)}
        yield "events", [self._event(each) for each in self._events.after(self._events.count - _EVENTS_SHOWN)]
        for name in [name for name, period in _SECTION_PERIODS.items() if now - self._made_at[name] >= period]:
            self._made_at[name] = now
            yield name, self._tasks() if name == "tasks" else figures_view(board, self.heat)

    def _tasks(self) -> dict[str, Any]:
        def rank(task: dict[str, Any]) -> tuple[int, float]:
            if task["state"] in _BY_STATE:
                return _BY_STATE.index(task["state"]), task["released"]
            return len(_BY_STATE), -(task["ended"] or task["released"])

        tasks = sorted(task_views(self._board).values(), key=rank)
        return {"shown": tasks[:_TASKS_SHOWN], "open": sum(task["state"] in _BY_STATE for task in tasks)}

    def _event(self, entry: LoggedEvent) -> dict[str, Any]:
        event, epoch = entry.event, self._board.ledger.epoch
        age = 0.0 if epoch is None else round(max(event.time - epoch, 0.0), 1)
        return {"id": entry.id, "time": age, "kind": event.kind, "text": event.text, "robot": event.robot}

    @contextlib.contextmanager
    def _counted(self, request: web.Request) -> Iterator[None]:
        if self._open >= MOST_STREAMS:
            raise RefusalError(429, f"the limit of {MOST_STREAMS} streams is reached", Retry_After="5")
        self._open += 1
        try:
            yield
        except (ConnectionError, asyncio.TimeoutError):
            if request.transport:
                request.transport.abort()
        finally:
            self._open -= 1

    async def pictures(self, request: web.Request) -> web.StreamResponse:
        """A page answers each picture once it has shown it, and only then gets another."""
        socket, sent = web.WebSocketResponse(compress=False, max_msg_size=100), dict[str, str]()
        with self._counted(request):
            await socket.prepare(request)
            while not socket.closed:
                await self._beat.wait()
                news = [f'"{name}":{text}' for name, text in self._sections.items() if sent.get(name) != text]
                sent = dict(self._sections)
                await asyncio.wait_for(socket.send_str(f"{{{','.join(news)}}}"), STALLED_AFTER)
                await socket.receive(STALLED_AFTER)
        return socket

    async def events(self, request: web.Request) -> web.StreamResponse:
        """Server-sent events. A `gap` comes first wherever some may be missing."""
        log, last = self._events, request.headers.get("Last-Event-ID") or request.query.get("after")
        place = log.place_of(last) if last else 0
        has_gap, place = place is None, log.place_by_time(last or "") if place is None else place
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"})
        with self._counted(request):
            await response.prepare(request)
            written_at = -math.inf
            while request.transport:
                entries = log.after(place)
                has_gap |= bool(last and entries and entries[0].number > place + 1)
                text = "event: gap\ndata: {}\n\n" * has_gap
                text += "".join(f"id: {each.id}\ndata: {json.dumps(self._event(each))}\n\n" for each in entries)
                place, has_gap, last = log.count, False, "an event"
                if text or time.monotonic() - written_at > _KEEP_ALIVE:
                    written_at = time.monotonic()
                    await asyncio.wait_for(response.write((text or ":\n\n").encode()), STALLED_AFTER)
                await self._beat.wait()
        return response
