"""A request with an `Idempotency-Key` that has been obeyed gets its first answer again."""

from typing import NamedTuple

from aiohttp import web

from cbtamp_ros.execution.messages import request_id
from cbtamp_ros.web.guard import Handler, RefusalError, read_text

_KEYS_KEPT, _LONGEST_KEY = 1000, 200


class _Obeyed(NamedTuple):
    request: str
    answer: str | None


class IdempotencyKeys:
    def __init__(self) -> None:
        self._obeyed: dict[str, _Obeyed] = {}

    def once(self, handler: Handler) -> Handler:
        async def handle(request: web.Request) -> web.StreamResponse:
            if not (key := key_of(request)):
                return await handler(request)
            asked = request_id(f"{request.method} {request.raw_path} {await read_text(request)}")
            if earlier := self._obeyed.get(key):
                if earlier.request != asked:
                    raise RefusalError(422, "Idempotency-Key: it has been used for another request")
                return web.json_response(text=earlier.answer)
            if isinstance(response := await handler(request), web.Response):
                self._obeyed[key] = _Obeyed(asked, response.text)
                if len(self._obeyed) > _KEYS_KEPT:
                    del self._obeyed[next(iter(self._obeyed))]
            return response

        return handle


def key_of(request: web.Request) -> str:
    key = request.headers.get("Idempotency-Key", "")
    if len(key) > _LONGEST_KEY or not (key.isascii() and key.isprintable()):
        raise RefusalError(400, f"Idempotency-Key: give at most {_LONGEST_KEY} printable ASCII characters")
    return key
