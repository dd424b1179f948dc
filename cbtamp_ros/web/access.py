"""Where a server listens, and whom it lets in."""

import importlib.util
import ipaddress
from collections.abc import Mapping
from dataclasses import dataclass, field

from cbtamp_ros.model.errors import InputError

TOKEN_VARIABLE = "CBTAMP_CONSOLE_TOKEN"  # no ROS parameter, since anybody on the domain can read those
_SHORTEST_TOKEN = 16


@dataclass(frozen=True)
class Access:
    """`names` are those, beside this computer's own, by which clients may call it."""

    host: str = "127.0.0.1"
    port: int = 0
    names: tuple[str, ...] = ()
    token: str = field(default="", repr=False)

    @property
    def is_local(self) -> bool:
        return ipaddress.ip_address(self.host).is_loopback

    def url(self, port: int) -> str:
        return f"http://{f'[{self.host}]' if ':' in self.host else self.host}:{port}/"


def console_access(address: str, names: str, environment: Mapping[str, str]) -> Access:
    """From `[ADDRESS:]PORT` and names with commas between them. Raises an `InputError` if that would let anybody in."""
    host, _, port = address.strip().rpartition(":")
    host = "127.0.0.1" if host in ("", "localhost") else host.strip("[]")
    try:
        ipaddress.ip_address(host)
        if not 0 <= int(port) <= 65535:
            raise ValueError(port)
    except ValueError as error:
        raise InputError(f"console: expected a port, or IP_ADDRESS:PORT, found '{address}'") from error
    known = tuple(filter(None, (name.strip().lower() for name in names.split(","))))
    access = Access(host, int(port), known, environment.get(TOKEN_VARIABLE, ""))
    cure = f"export {TOKEN_VARIABLE}=$(openssl rand -hex 24)"
    if not access.token and (known or not access.is_local):
        raise InputError(f"console: other computers could reach it, so it needs a token: {cure}")
    is_plain = access.token.isascii() and access.token.isprintable() and " " not in access.token
    if access.token and not (is_plain and len(access.token) >= _SHORTEST_TOKEN):
        raise InputError(f"console: a token needs {_SHORTEST_TOKEN} or more ASCII characters, and no space: {cure}")
    return access


def require_aiohttp() -> None:
    if importlib.util.find_spec("aiohttp") is None:
        raise InputError("this needs aiohttp: 'sudo apt install python3-aiohttp', or pip install 'cbtamp_ros[console]'")
