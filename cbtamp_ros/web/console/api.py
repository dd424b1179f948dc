"""The console's routes."""

import asyncio
import traceback
from collections.abc import AsyncIterator, Collection
from typing import Any, get_args

from aiohttp import web

from cbtamp_ros.execution.messages import CommandName, Event, OperatorCommand, WorkOutcome
from cbtamp_ros.model.fields import suggestion
from cbtamp_ros.viz.site_data import places_data
from cbtamp_ros.web.access import Access
from cbtamp_ros.web.console.board import Board
from cbtamp_ros.web.console.commanding import Commander, PlannerLine
from cbtamp_ros.web.console.event_log import EventLog
from cbtamp_ros.web.console.figures import figures_view
from cbtamp_ros.web.console.idempotency import IdempotencyKeys, key_of
from cbtamp_ros.web.console.openapi import COMMANDS, CONTROLS, openapi
from cbtamp_ros.web.console.streams import PERIOD, Streams
from cbtamp_ros.web.console.views import closed_task_view, fleet_view, task_views
from cbtamp_ros.web.guard import Guard, Handler, RefusalError, read_object, read_text
from cbtamp_ros.web.serving import WebServer, add_page

_NAME = "{name:[^/]+}"


class Console:
    """Serves from the start, until it is closed. Any thread may call `hear_event`."""

    def __init__(self, board: Board, line: PlannerLine, access: Access) -> None:
        self._board, self._events, self._commander = board, EventLog(), Commander(board, line)
        self._streams, self._description = Streams(board, self._events), openapi(needs_token=bool(access.token))
        self._keys = IdempotencyKeys()
        application = Guard(access).application()
        application.cleanup_ctx.append(self._beating)
        application.add_routes(self._routes())
        add_page(application, __package__)
        self._server = WebServer(application, access)
        self.url, self.close = self._server.url, self._server.close

    def hear_event(self, event: Event) -> None:
        for hear in (self._events.add, self._commander.hear):
            self._server.loop.call_soon_threadsafe(hear, event)

    async def _beating(self, _: web.Application) -> AsyncIterator[None]:
        async def beat() -> None:
            while True:
                due = asyncio.get_running_loop().time() + PERIOD
                try:
                    self._streams.update()
                except Exception:  # pages say that they have lost the fleet, and the next message may be sound
                    traceback.print_exc()
                await asyncio.sleep(max(due - asyncio.get_running_loop().time(), PERIOD / 4))

        task = asyncio.create_task(beat())
        yield
        task.cancel()

    def _routes(self) -> list[web.RouteDef]:
        board, streams = self._board, self._streams
        views = {
            "/openapi.json": lambda: self._description,
            "/api/fleet": lambda: fleet_view(board),
            "/api/site": lambda: streams.ground | places_data(board.scenario),
            "/api/tasks": lambda: {"tasks": list(task_views(board).values())},
            "/api/figures": lambda: figures_view(board, streams.heat),
        }
        commands = [
            web.post("/api/tasks", self._add),
            web.delete(f"/api/tasks/{_NAME}", self._order("tasks", "cancel")),
            *(web.post(f"/api/{kind}/{_NAME}/{action}", self._order(kind, action)) for kind, action in COMMANDS),
            *(web.post(f"/api/{name}", self._control(name)) for name in CONTROLS),
        ]
        return [
            *(web.get(path, self._viewer(view)) for path, view in views.items()),
            web.get("/api/history.csv", self._history),
            web.get("/api/events", streams.events, allow_head=False),
            web.get("/api/live", streams.pictures, allow_head=False),
            web.get(f"/api/tasks/{_NAME}", self._task),
            *(web.route(each.method, each.path, self._keys.once(each.handler)) for each in commands),
        ]

    def _viewer(self, view: Any) -> Handler:
        async def show(_: web.Request) -> web.Response:
            return web.json_response(view())

        return show

    async def _history(self, _: web.Request) -> web.Response:
        if (history := self._board.records.history()) is None:
            raise RefusalError(404, "the planner has stored no history yet")
        text = await asyncio.to_thread(history.as_csv)
        return web.Response(text=text, content_type="text/csv", headers={"Content-Disposition": "attachment"})

    async def _task(self, request: web.Request) -> web.Response:
        return web.json_response(self._view_of_task(request.match_info["name"]))

    def _view_of_task(self, name: str) -> dict[str, Any]:
        views, history = task_views(self._board), self._board.records.history()
        if name not in views and name.isprintable() and history and (closed := history.task(name)):
            return closed_task_view(closed)
        return views[_known(name, views, "task")]

    async def _add(self, request: web.Request) -> web.Response:
        return web.json_response({"message": await self._commander.add(await read_text(request))})

    def _order(self, kind: str, action: CommandName) -> Handler:
        async def order(request: web.Request) -> web.Response:
            name, outcome = request.match_info["name"], None
            if (kind, action) == ("tasks", "resolve"):
                outcome = (await read_object(request)).get("outcome")
                if outcome not in get_args(WorkOutcome):
                    raise RefusalError(400, "outcome: give 'done' or 'failed'")
            if kind == "tasks":
                self._view_of_task(name)
            else:
                _known(name, getattr(self._board.scenario, kind), kind.removesuffix("s"))
            message = await self._commander.command(OperatorCommand(action, name, outcome, key_of(request)))
            return web.json_response({"message": message, **(self._view_of_task(name) if kind == "tasks" else {})})

        return order

    def _control(self, name: str) -> Handler:
        async def control(_: web.Request) -> web.Response:
            return web.json_response({"message": await self._commander.control(name)})

        return control


def _known(name: str, names: Collection[str], what: str) -> str:
    if name not in names:
        raise RefusalError(404, f"there is no {what} '{name[:80]}'; {suggestion(name, names)}")
    return name
