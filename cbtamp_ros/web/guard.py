"""What every request must pass: its Host, its origin, the token, and the limits."""

import asyncio
import hashlib
import hmac
import json
import socket
import time
from collections.abc import Awaitable, Callable
from typing import Any, TypeAlias
from urllib.parse import urlsplit

from aiohttp import web

from cbtamp_ros.model.errors import CbtampError
from cbtamp_ros.web.access import TOKEN_VARIABLE, Access

Handler: TypeAlias = Callable[[web.Request], Awaitable[web.StreamResponse]]

MAX_BODY_BYTES, BODY_TIMEOUT = 1_000_000, 10.0
# For each client's address: requests a second, and how many may come at once.
RATES = {"reading": (100.0, 500.0), "commanding": (20.0, 200.0), "guessing": (1.0, 10.0)}
SIGN_IN = "/api/session"
_MOST_CLIENTS = 10_000
_LOOPBACK = "localhost", "127.0.0.1", "::1"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class RefusalError(Exception):
    """Becomes a response with this status, and the cause as JSON."""

    def __init__(self, status: int, cause: str, **headers: str) -> None:
        super().__init__(cause)
        self.status, self.headers = status, {name.replace("_", "-"): value for name, value in headers.items()}


class Guard:
    def __init__(self, access: Access) -> None:
        self._access = access
        own = () if access.is_local else (socket.gethostname().lower(), f"{socket.gethostname().lower()}.local")
        self._names = {*_LOOPBACK, *access.names, *own}
        self._cookie = f"cbtamp{access.port}", hmac.new(access.token.encode(), b"cookie", hashlib.sha256).hexdigest()
        self._allowances: dict[tuple[str, str], tuple[float, float]] = {}

    def application(self) -> web.Application:
        @web.middleware
        async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
            try:
                self._admit(request)
                return await handler(request)
            except RefusalError as refusal:
                return web.json_response({"error": str(refusal)}, status=refusal.status, headers=refusal.headers)
            except web.HTTPException as error:
                allowed = {name: error.headers[name] for name in ("Allow",) if name in error.headers}
                return web.json_response({"error": error.text}, status=error.status, headers=allowed)
            except CbtampError as error:
                return web.json_response({"error": str(error)}, status=422)

        async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
            for name, value in _HEADERS.items():
                response.headers.setdefault(name, value)

        application = web.Application(middlewares=[guarded], client_max_size=MAX_BODY_BYTES)
        application.on_response_prepare.append(add_headers)
        application.router.add_post(SIGN_IN, self._sign_in)
        return application

    def _admit(self, request: web.Request) -> None:
        self._check_host(request)
        origin, is_api = request.headers.get("Origin"), request.path.startswith("/api/")
        is_foreign = origin is not None and origin.lower().partition("://")[2] != request.host.lower()
        if is_foreign or (is_api and request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")):
            raise RefusalError(403, "requests from another origin are refused")
        if is_api and request.path != SIGN_IN:
            self._check_token(request)
        self._spend(request, "reading" if request.method in ("GET", "HEAD") else "commanding")
        if (request.content_length or 0) > MAX_BODY_BYTES:
            raise RefusalError(413, f"the body is larger than the limit of {MAX_BODY_BYTES:,} bytes")

    def _check_host(self, request: web.Request) -> None:
        """Or a site could point a name of its own at this computer, and pass for the same origin."""
        try:
            name = urlsplit(f"//{request.headers.get('Host', '')}").hostname
        except ValueError:
            name = None
        address = request.transport.get_extra_info("sockname") if request.transport else None
        if name not in self._names and not (address and name == address[0]):
            raise RefusalError(403, "this server is not known by that Host; add the name to console_names")
        if not self._access.token and any(header in request.headers for header in ("Forwarded", "X-Forwarded-For")):
            raise RefusalError(403, f"behind a proxy, the console needs a token in {TOKEN_VARIABLE}")

    def _check_token(self, request: web.Request) -> None:
        if not self._access.token or _is_same(request.cookies.get(self._cookie[0], ""), self._cookie[1]):
            return
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            raise RefusalError(401, "send the token as 'Authorization: Bearer TOKEN'", WWW_Authenticate="Bearer")
        self._check_guess(request, token.strip())

    def _check_guess(self, request: web.Request, token: str) -> None:
        is_right = _is_same(token, self._access.token)
        self._spend(request, "guessing", 0 if is_right else 1)  # at the limit, even the right one is refused
        if not is_right:
            raise RefusalError(401, "that is not the token", WWW_Authenticate="Bearer")

    async def _sign_in(self, request: web.Request) -> web.Response:
        response = web.json_response({"message": "signed in"})
        if self._access.token:
            self._check_guess(request, str((await read_object(request)).get("token")))
            is_secure = request.headers.get("Origin", "").startswith("https:")
            response.set_cookie(*self._cookie, httponly=True, samesite="Strict", secure=is_secure)
        return response

    def _spend(self, request: web.Request, kind: str, count: int = 1) -> None:
        now, key, (rate, burst) = time.monotonic(), (request.remote or "", kind), RATES[kind]
        if len(self._allowances) > _MOST_CLIENTS:
            self._allowances.clear()
        then, left = self._allowances.get(key, (now, burst))
        if (left := min(left + (now - then) * rate, burst)) < 1:
            raise RefusalError(429, f"more than the limit of {rate:g} such requests a second", Retry_After="1")
        self._allowances[key] = now, left - count


def _is_same(given: str, secret: str) -> bool:
    return given.isascii() and hmac.compare_digest(given, secret)


async def read_text(request: web.Request) -> str:
    try:
        text = (await asyncio.wait_for(request.read(), BODY_TIMEOUT)).decode("utf-8-sig")
    except asyncio.TimeoutError as error:
        raise RefusalError(408, f"the body took longer than the limit of {BODY_TIMEOUT:g} s") from error
    except (UnicodeDecodeError, web.RequestPayloadError, ConnectionError) as error:
        raise RefusalError(400, "the body is no UTF-8 text") from error
    if "\0" in text:
        raise RefusalError(400, "the body is no UTF-8 text")
    return text


async def read_object(request: web.Request) -> dict[str, Any]:
    try:
        data = json.loads(await read_text(request))
    except (ValueError, RecursionError) as error:
        raise RefusalError(400, f"the body is no JSON: {error}") from error
    if not isinstance(data, dict):
        raise RefusalError(400, "the body is no JSON object")
    return data
