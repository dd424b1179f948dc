"""Puts requests and commands to the planner, and waits for its answers."""

import asyncio
import secrets
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

from cbtamp_ros.execution.codec import encode
from cbtamp_ros.execution.messages import Event, EventKind, OperatorCommand, request_id
from cbtamp_ros.web.console.board import Board
from cbtamp_ros.web.guard import RefusalError

MOST_UNANSWERED, ANSWER_TIMEOUT = 20, 60.0
_REPEAT_EVERY = 3.0  # seconds; a planner that has only just started may not have heard


class PlannerLine(Protocol):
    """No call blocks, and any may be lost."""

    def add_tasks(self, text: str) -> None: ...

    def command(self, text: str) -> None: ...

    def control(self, name: str, on_answer: Callable[[bool, str], object]) -> None:
        """Any thread may give the answer."""


class Commander:
    """Each method gives the planner's answer, or raises a `RefusalError`. What comes twice is obeyed once."""

    def __init__(self, board: Board, line: PlannerLine) -> None:
        self._board, self._line = board, line
        self._awaited: dict[str, asyncio.Future[tuple[bool, str]]] = {}

    def hear(self, event: Event) -> None:
        self._settle(event.request or "", event.kind == EventKind.ACCEPTED, event.text)

    def _settle(self, key: str, is_granted: bool, text: str) -> None:
        if (answer := self._awaited.get(key)) and not answer.done():
            answer.set_result((is_granted, text))

    async def add(self, text: str) -> str:
        return await self._ask(request_id(text), lambda: self._line.add_tasks(text), refused=422)

    async def command(self, command: OperatorCommand) -> str:
        text = encode(replace(command, nonce=command.nonce or secrets.token_hex(8)))
        return await self._ask(request_id(text), lambda: self._line.command(text), refused=409)

    async def control(self, name: str) -> str:
        key, call = secrets.token_hex(8), asyncio.get_running_loop().call_soon_threadsafe
        return await self._ask(
            key, lambda: self._line.control(name, lambda *answer: call(self._settle, key, *answer)), refused=409
        )

    async def _ask(self, key: str, send: Callable[[], None], refused: int) -> str:
        if "planner" in self._board.unheard:
            raise RefusalError(503, "the planner is not heard; try again", Retry_After="2")
        if (answer := self._awaited.get(key)) is None:
            if len(self._awaited) >= MOST_UNANSWERED:
                raise RefusalError(429, f"{MOST_UNANSWERED} requests await the planner already", Retry_After="1")
            answer = self._awaited[key] = asyncio.get_running_loop().create_future()
        try:
            for _ in range(round(ANSWER_TIMEOUT / _REPEAT_EVERY)):
                send()
                await asyncio.wait([answer], timeout=_REPEAT_EVERY)
                if answer.done() or "planner" in self._board.unheard:  # robots must not obey long after it was meant
                    break
        finally:
            self._awaited.pop(key, None)
        if not answer.done():
            raise RefusalError(504, "the planner has not answered; it is safe to send the same again")
        self._board.refresh()  # so that the caller's next look shows what it has done
        is_granted, text = answer.result()
        if not is_granted:
            raise RefusalError(refused, text)
        return text
