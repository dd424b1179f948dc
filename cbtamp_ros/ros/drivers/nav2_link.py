"""What every driver needs of Nav2, whichever action it sends its goals to."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import OccupancyGrid

from cbtamp_ros.execution import ports
from cbtamp_ros.execution.ports import GoalResult
from cbtamp_ros.model.geometry import Point, Pose, compose
from cbtamp_ros.model.occupancy import OCCUPIED
from cbtamp_ros.ros import names
from cbtamp_ros.ros.node import NEWEST, FleetNode
from cbtamp_ros.ros.poses import TransformTree

_POLL_PERIOD = 0.5  # seconds; less notices a dead Nav2 sooner, for more traffic
_ANSWERED_CANCELS_TO_WRITE_OFF = 10  # fewer frees a robot sooner, but may write off a live goal
_COSTMAP_LASTS = 10.0  # seconds after which it no longer shows what blocks the robot
_MOST_OBSTACLE_CELLS = 400  # the nearest; more shows a larger obstacle whole, in larger messages


class Nav2Link:
    """Knows whether an action's server is up, cancels its goals, and holds the result of the newest."""

    def __init__(self, node: FleetNode, robot: str, tree: TransformTree, action: str, server_node: str) -> None:
        self.node, self.action = node, names.of_robot(robot, action)
        self._tree = tree
        self._serial = self._answered_cancels = 0
        self._result: GoalResult | None = GoalResult("canceled")
        self._is_stopped = True
        self._active: set[str] = set()
        self._missing: str | None = f"Nav2's {self.action} is not there"
        self._costmap: tuple[float, OccupancyGrid] | None = None
        self._requests: dict[Any, Any] = {}
        self._canceller = node.create_client(CancelGoal, f"{self.action}/_action/cancel_goal")
        self._server_node = names.of_robot(robot, server_node)
        self._states = {
            names.of_robot(robot, name): node.create_client(GetState, names.of_robot(robot, f"{name}/get_state"))
            for name in (server_node, *names.VELOCITY_CHAIN)
        }
        node.create_subscription(OccupancyGrid, names.of_robot(robot, names.LOCAL_COSTMAP), self._see, NEWEST)
        node.every_wall(_POLL_PERIOD, self._poll)

    def is_reachable(self) -> bool:
        return bool(self._canceller.service_is_ready())

    def _poll(self) -> None:
        if not self.is_reachable():
            self._missing, self._active = f"Nav2's {self.action} is not there", set()
            self.end(self._serial, GoalResult("aborted", ports.UNKNOWN))
            return
        # An inactive server is visible, but rejects goals. Nav2 activates the controller first, so it may take goals
        # while nothing passes its commands on. Not every server is a lifecycle node.
        unsure = [name for name, state in self._states.items() if name not in self._active and state.service_is_ready()]
        for name in unsure:
            self._ask(self._states[name], GetState.Request(), partial(self._note_state, name))
        if self._server_node in unsure:
            self._missing = f"Nav2's {self.action} is not active"
        else:
            self._missing = f"Nav2's {unsure[0]} is not active; see its log" if unsure else None

    def _note_state(self, name: str, response: Any) -> None:
        if response.current_state.id == State.PRIMARY_STATE_ACTIVE:
            self._active.add(name)

    def _ask(self, client: Any, request: Any, on_answer: Callable[[Any], None]) -> None:
        """A dead server never answers, so only the newest request to each is kept."""
        if older := self._requests.get(client):
            client.remove_pending_request(older)
        self._requests[client] = future = client.call_async(request)
        future.add_done_callback(lambda done: on_answer(done.result()))

    def missing(self) -> str | None:
        return self._missing

    def begin(self) -> int:
        """Returns the number of a new goal."""
        self._serial += 1
        self._result, self._is_stopped, self._answered_cancels = None, False, 0
        return self._serial

    def follow(self, points: Sequence[Point], yaw: float) -> None:
        """Each driver's own part: call `begin`, send the goal, and pass its fate to `was_accepted` and `end`."""
        raise NotImplementedError

    def was_accepted(self) -> None:
        if self._is_stopped:  # the cancel overtook the goal
            self.stop()

    def end(self, serial: int, result: GoalResult) -> None:
        """A goal that was replaced ends as aborted, which is no failure."""
        if serial == self._serial and self._result is None:
            self._result = result
            if result.ending == "rejected":
                self._active = set()

    def result(self) -> GoalResult | None:
        return self._result

    def stop(self) -> None:
        self._is_stopped = True
        if self.is_reachable():
            self._ask(self._canceller, CancelGoal.Request(), partial(self._note_cancel, self._serial))

    def _note_cancel(self, serial: int, _: Any) -> None:
        self._answered_cancels += serial == self._serial
        if self._answered_cancels >= _ANSWERED_CANCELS_TO_WRITE_OFF:  # a restarted server, which never knew the goal
            self.end(serial, GoalResult("canceled"))

    def _see(self, grid: OccupancyGrid) -> None:
        self._costmap = self.node.now(), grid

    def obstacles(self) -> Sequence[Point]:
        now = self.node.now()
        if self._costmap is None or now - self._costmap[0] > _COSTMAP_LASTS:
            return []
        info, grid = self._costmap[1].info, self._costmap[1]
        frame = self._tree.lookup(grid.header.frame_id.lstrip("/"), now)
        if frame is None or not info.width:
            return []
        rows, columns = np.divmod(np.flatnonzero(np.asarray(grid.data) == OCCUPIED), info.width)
        nearest = np.argsort(np.hypot(rows - info.height / 2, columns - info.width / 2))[:_MOST_OBSTACLE_CELLS]
        corner = info.origin.position.x, info.origin.position.y
        cells = (np.column_stack([columns, rows])[nearest] + 0.5) * info.resolution + corner
        return [(round(x, 3), round(y, 3)) for x, y, _ in (compose(frame[0], Pose(*cell)) for cell in cells.tolist())]

    def close(self) -> None:
        """Release what the driver holds beyond its node."""


def result_from_ros(status: int, code: int) -> GoalResult:
    if status == GoalStatus.STATUS_SUCCEEDED:
        return GoalResult("succeeded")
    return GoalResult("canceled") if status == GoalStatus.STATUS_CANCELED else GoalResult("aborted", code)


def fill_known_fields(message: Any, **values: Any) -> Any:
    """Distributions differ in their fields: Humble's FollowPath has no progress checker and no error code."""
    for name in values.keys() & message.get_fields_and_field_types().keys():
        setattr(message, name, values[name])
    return message
