"""Keeps a message that was delayed or repeated from passing for news."""

import secrets

from cbtamp_ros.execution.messages import Stamp

_LONGEST_DELAY = 5.0  # seconds for which a dead process's messages may still arrive


class Stamper:
    """One for each process that sends."""

    def __init__(self) -> None:
        self._sender, self._serial = secrets.token_hex(4), 0

    def next(self) -> Stamp:
        self._serial += 1
        return Stamp(self._sender, self._serial)


class Inbox:
    """One for each node that is listened to. `is_new_sender` is about the last message that it accepted."""

    def __init__(self) -> None:
        self.is_new_sender = False
        self._latest: Stamp | None = None
        self._replaced_at: dict[str, float] = {}

    def accepts(self, now: float, stamp: Stamp | None) -> bool:
        latest = self._latest
        if stamp is None:
            self.is_new_sender = False
            return True
        if latest and latest.sender == stamp.sender:
            if stamp.serial <= latest.serial:
                return False
        elif latest:
            self._replaced_at = {name: at for name, at in self._replaced_at.items() if now - at < _LONGEST_DELAY}
            if stamp.sender in self._replaced_at:
                return False
            self._replaced_at[latest.sender] = now
        self._latest, self.is_new_sender = stamp, latest is None or latest.sender != stamp.sender
        return True
