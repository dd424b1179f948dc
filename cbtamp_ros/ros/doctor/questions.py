"""Asks one of Nav2's nodes for its lifecycle state and its parameters, again and again, and never waits."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from lifecycle_msgs.srv import GetState
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python

from cbtamp_ros.ros.doctor.parameter_checks import WANTED

_ASK_AGAIN_AFTER = 2.0  # seconds since the last answer
_GIVE_UP_AFTER = 6.0  # on an answer, which DDS drops if it is ready before discovery is
_STATE_NAMES = {1: "unconfigured", 2: "inactive", 3: "active", 4: "finalized"}


class Questions:
    """`parameters` are those of the present state: a node declares most only as it is configured."""

    def __init__(self, node: Node, name: str) -> None:
        self._node = node
        self._get_state = node.create_client(GetState, f"{name}/get_state")
        self._list = node.create_client(ListParameters, f"{name}/list_parameters")
        self._get = node.create_client(GetParameters, f"{name}/get_parameters")
        self._unanswered: dict[Any, Any] = {}
        self._asked_at = 0.0
        self.state: str | None = None
        self.parameters: dict[str, Any] | None = None

    @property
    def is_managed(self) -> bool:
        return bool(self._get_state.service_is_ready())

    @property
    def is_there(self) -> bool:
        return self.is_managed or bool(self._list.service_is_ready())

    @property
    def is_answered(self) -> bool:
        has_state = self.state is not None or not self.is_managed
        return has_state and (self.parameters is not None or not self._list.service_is_ready())

    def ask(self) -> None:
        patience = _GIVE_UP_AFTER if self._unanswered else _ASK_AGAIN_AFTER if self.is_answered else 0.0
        if not self.is_there:
            self.state = self.parameters = None
        elif time.monotonic() - self._asked_at >= patience:
            self._asked_at = time.monotonic()
            for future, client in self._unanswered.items():
                client.remove_pending_request(future)
            self._unanswered = {}
            if self.is_managed:
                self._call(self._get_state, GetState.Request(), self._note_state)
            else:
                self._ask_for_parameters()

    def _call(self, client: Any, request: Any, on_answer: Callable[[Any], None]) -> None:
        def take(future: Any) -> None:
            if self._unanswered.pop(future, None):
                self._asked_at = time.monotonic()
                on_answer(future.result())

        future = client.call_async(request)
        self._unanswered[future] = client
        future.add_done_callback(take)

    def _note_state(self, answer: Any) -> None:
        state = _STATE_NAMES.get(answer.current_state.id, "changing its state")
        if state != self.state:
            self.state, self.parameters = state, None
        self._ask_for_parameters()

    def _ask_for_parameters(self) -> None:
        if self._list.service_is_ready():
            self._call(self._list, ListParameters.Request(), self._note_names)

    def _note_names(self, answer: Any) -> None:
        self._fetch([[name for name in answer.result.names if name.rpartition(".")[2] in WANTED]], {})

    def _fetch(self, batches: list[list[str]], values: dict[str, Any]) -> None:
        """One request at a time, since a service drops those beyond its queue."""
        if batches:
            self._call(self._get, GetParameters.Request(names=batches[0]), partial(self._note_values, batches, values))
        else:
            self.parameters = {name: value for name, value in values.items() if value is not None}

    def _note_values(self, batches: list[list[str]], values: dict[str, Any], answer: Any) -> None:
        asked, *rest = batches
        if len(answer.values) == len(asked):
            values = values | dict(zip(asked, map(parameter_value_to_python, answer.values), strict=True))
        elif len(asked) > 1:  # a single parameter that has no value yet spoils the answer for all
            rest += [asked[: len(asked) // 2], asked[len(asked) // 2 :]]
        self._fetch(rest, values)

    def close(self) -> None:
        self._unanswered = {}
        for client in (self._get_state, self._list, self._get):
            self._node.destroy_client(client)
