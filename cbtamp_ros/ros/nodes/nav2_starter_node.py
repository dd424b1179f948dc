"""The `nav2_starter` node. Nav2's lifecycle manager gives up for good after one timeout; this finishes its work."""

import sys
import time
from functools import partial
from typing import Any

from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rclpy.parameter import Parameter

from cbtamp_ros.ros import names
from cbtamp_ros.ros.node import FleetNode, run_node

_POLL_PERIOD = 1.0
PATIENCE = 8.0  # seconds in which a stack has not changed, so that its manager is taken to have given up
_NEXT_TRANSITIONS = {
    State.PRIMARY_STATE_UNCONFIGURED: Transition.TRANSITION_CONFIGURE,
    State.PRIMARY_STATE_INACTIVE: Transition.TRANSITION_ACTIVATE,
}


class _Stack:
    """One robot's servers, in the order in which they are activated."""

    def __init__(self, node: FleetNode, servers: list[str]) -> None:
        self._node = node
        self._getters = {server: node.create_client(GetState, f"{server}/get_state") for server in servers}
        self._changers = {server: node.create_client(ChangeState, f"{server}/change_state") for server in servers}
        self._states: dict[str, int | None] = dict.fromkeys(servers)
        self._unanswered: dict[str, Any] = {}
        self._changed_at = time.monotonic()
        self._tried: tuple[str, int] | None = None

    @property
    def is_active(self) -> bool:
        return all(state == State.PRIMARY_STATE_ACTIVE for state in self._states.values())

    def tend(self) -> None:
        # A server that does not answer is not there yet, or busy changing its state.
        is_at_rest = not self._unanswered and None not in self._states.values()
        is_under_way = self._tried is not None and self._states[self._tried[0]] != self._tried[1]
        if is_at_rest and (is_under_way or time.monotonic() - self._changed_at > PATIENCE):
            self._push_on()
        for server, getter in self._getters.items():
            if server in self._unanswered:
                getter.remove_pending_request(self._unanswered.pop(server))
            if getter.service_is_ready():
                self._unanswered[server] = getter.call_async(GetState.Request())
                self._unanswered[server].add_done_callback(partial(self._note, server))

    def _note(self, server: str, answer: Any) -> None:
        self._unanswered.pop(server, None)
        if (state := answer.result().current_state.id) != self._states[server]:
            self._states[server], self._changed_at = state, time.monotonic()

    def _push_on(self) -> None:
        for server, state in self._states.items():
            if state is not None and state in _NEXT_TRANSITIONS:
                self._node.get_logger().warning(f"Nav2's lifecycle manager has left {server} behind; trying again")
                self._changers[server].call_async(
                    ChangeState.Request(transition=Transition(id=_NEXT_TRANSITIONS[state]))
                )
                self._tried, self._changed_at = (server, state), time.monotonic()
            if state != State.PRIMARY_STATE_ACTIVE:
                return


class Nav2StarterNode(FleetNode):
    """It ends once every server has been active, so it never undoes an operator's pause."""

    def __init__(self) -> None:
        super().__init__("nav2_starter")
        robots, servers = (
            self.declare_parameter(name, Parameter.Type.STRING_ARRAY).value for name in ("robots", "servers")
        )
        self._stacks = [_Stack(self, [names.of_robot(robot, name) for name in servers or ()]) for robot in robots or ()]
        self.every_wall(_POLL_PERIOD, self._tend)

    def _tend(self) -> None:
        self._stacks = [stack for stack in self._stacks if not stack.is_active]
        for stack in self._stacks:
            stack.tend()
        if not self._stacks:
            self.exit_code = 0


def main() -> int:
    return run_node(Nav2StarterNode)


if __name__ == "__main__":
    sys.exit(main())
