"""Runs an application on a thread of its own, with a page and its files."""

import asyncio
import logging
import mimetypes
import os
import socket
import threading
from importlib import resources

from aiohttp import web

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.web.access import Access

_LAST_WORDS = 0.2  # seconds that open requests get at the end
_SHARED = {"cbtamp_ros.viz": ("site_view.js", "site_view.css"), "cbtamp_ros.web": ("controls.js", "controls.css")}


def add_page(application: web.Application, package: str) -> None:
    """Serves the package's index.html at the root, and its scripts beside it."""
    own = [file.name for file in resources.files(package).iterdir() if file.name.endswith((".html", ".js"))]
    for home, name in ((home, name) for home, names in {**_SHARED, package: own}.items() for name in names):
        text, kind = resources.files(home).joinpath(name).read_text("utf-8"), mimetypes.guess_type(name)[0]

        async def send(_: web.Request, text: str = text, kind: str | None = kind) -> web.Response:
            return web.Response(text=text, content_type=kind)

        application.router.add_get(f"/{name.removesuffix('index.html')}", send)


class WebServer:
    """Listens from the start, until it is closed. With port 0, the system picks one."""

    def __init__(self, application: web.Application, access: Access) -> None:
        family = socket.AF_INET6 if ":" in access.host else socket.AF_INET
        try:
            listener = socket.create_server((access.host, access.port), family=family)
        except OSError as error:
            cause = os.strerror(error.errno or 0)
            raise InputError(f"cannot listen on {access.url(access.port)}: {cause}; choose another port") from error
        self.url = access.url(listener.getsockname()[1])
        logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
        self.loop, self._runner = asyncio.new_event_loop(), web.AppRunner(application, access_log=None)
        self._thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self._thread.start()
        asyncio.run_coroutine_threadsafe(self._start(listener), self.loop).result()

    async def _start(self, listener: socket.socket) -> None:
        await self._runner.setup()
        await web.SockSite(self._runner, listener).start()

    def close(self) -> None:
        asyncio.run_coroutine_threadsafe(self._wind_down(), self.loop).result()
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join()
        self.loop.close()

    async def _wind_down(self) -> None:
        """Streams never end by themselves."""
        await asyncio.sleep(_LAST_WORDS)
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)
        await self._runner.cleanup()


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A request that is no HTTP has had its 400, and needs no traceback."""
    error = record.exc_info[1] if record.exc_info else None
    return not (isinstance(error, ConnectionError) or type(error).__module__ == "aiohttp.http_exceptions")
