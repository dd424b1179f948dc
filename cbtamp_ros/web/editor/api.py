"""The editor's routes."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from aiohttp import web

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.scenario import ROBOT_MODELS
from cbtamp_ros.roadmap.cache import RoadmapCache
from cbtamp_ros.solvers import plan
from cbtamp_ros.viz.page import render_page
from cbtamp_ros.viz.scene import Scene
from cbtamp_ros.viz.site_data import ground_data, places_data
from cbtamp_ros.web.access import Access
from cbtamp_ros.web.editor.reach import impossibilities, out_of_reach
from cbtamp_ros.web.editor.workpiece import Workpiece
from cbtamp_ros.web.guard import Guard, Handler, RefusalError, read_object
from cbtamp_ros.web.serving import WebServer, add_page

_PLANNING_SECONDS = 15.0
_PLAYER_POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'; frame-ancestors 'self'"
)


class Editor:
    """Serves on loopback from the start, until it is closed. Edits do not wait for a survey or a plan."""

    def __init__(self, workpiece: Workpiece, port: int = 0) -> None:
        self._workpiece, self._roadmaps, self._player = workpiece, RoadmapCache(), ""
        self._worker, self._is_closed = ThreadPoolExecutor(1), False
        application = Guard(access := Access(port=port)).application()
        application.add_routes(
            [
                web.get("/api/ground", self._ground),
                web.get("/api/draft", self._after(lambda: None)),
                web.post("/api/edits", self._edit),
                web.post("/api/undo", self._after(workpiece.undo)),
                web.post("/api/save", self._after(workpiece.save)),
                web.get("/api/survey", self._slowly(self._survey)),
                web.post("/api/plan", self._slowly(self._plan)),
                web.get("/api/player", self._play),
            ]
        )
        add_page(application, __package__)
        self._server = WebServer(application, access)
        self.url = self._server.url

    def close(self) -> None:
        self._is_closed = True
        self._server.close()
        self._worker.shutdown(cancel_futures=True)

    async def _ground(self, _: web.Request) -> web.Response:
        return web.json_response(ground_data(self._workpiece.scenario) | {"models": list(ROBOT_MODELS)})

    def _draft(self) -> web.Response:
        piece = self._workpiece
        problems = [line.removeprefix(f"{piece.path}:").lstrip("0123456789: ") for line in piece.problems]
        state = {"title": piece.path.name, "is_saved": piece.is_saved, "can_undo": piece.can_undo, "problems": problems}
        return web.json_response(places_data(piece.scenario) | state | {"keys": piece.keys})

    def _after(self, change: Callable[[], None]) -> Handler:
        async def handle(_: web.Request) -> web.Response:
            change()
            return self._draft()

        return handle

    async def _edit(self, request: web.Request) -> web.Response:
        edits = (await read_object(request)).get("edits")
        if not (isinstance(edits, list) and all(isinstance(edit, dict) for edit in edits)):
            raise RefusalError(400, "edits: give a list of objects")
        self._workpiece.edit(edits)
        return self._draft()

    def _slowly(self, work: Callable[[], dict[str, Any]]) -> Handler:
        async def handle(_: web.Request) -> web.Response:
            return web.json_response(await asyncio.wrap_future(self._worker.submit(work)))

        return handle

    def _survey(self) -> dict[str, Any]:
        scenario, is_sound = self._workpiece.scenario, not self._workpiece.problems
        problems = impossibilities(scenario, self._roadmaps) if is_sound else []
        return out_of_reach(scenario, self._roadmaps) | {"problems": problems}

    def _plan(self) -> dict[str, Any]:
        scenario = self._workpiece.scenario
        if self._workpiece.problems:
            raise InputError("mend the problems first")
        found = plan(scenario, time_limit=_PLANNING_SECONDS, roadmaps=self._roadmaps, stop=lambda: self._is_closed)
        self._player = render_page(Scene(scenario, found))
        return {"makespan": found.makespan}

    async def _play(self, _: web.Request) -> web.Response:
        return web.Response(
            text=self._player, content_type="text/html", headers={"Content-Security-Policy": _PLAYER_POLICY}
        )
