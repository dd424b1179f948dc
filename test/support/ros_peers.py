"""Real ROS nodes in the test's own process, as peers for ours."""

import time

from ros_fleet import PATIENCE

# isort: split
import rclpy
from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState
from nav2_msgs.action import FollowPath
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.executors import SingleThreadedExecutor

UNCONFIGURED, INACTIVE, ACTIVE = (
    State.PRIMARY_STATE_UNCONFIGURED,
    State.PRIMARY_STATE_INACTIVE,
    State.PRIMARY_STATE_ACTIVE,
)


class Ros:
    def start(self, *remappings, **parameters):
        words = [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
        rclpy.init(args=["--ros-args", *words, *(word for rule in remappings for word in ("-r", rule))])
        self.executor = SingleThreadedExecutor()
        self.peer = self.add(rclpy.create_node("peer", use_global_arguments=False))

    def add(self, node):
        self.executor.add_node(node)
        return node

    def wait_for(self, condition, meanwhile=lambda: None):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline
            meanwhile()
            self.executor.spin_once(timeout_sec=0.02)

    def close(self):
        for node in self.executor.get_nodes():
            # destroy_node leaves action servers visible to the next test until they are garbage collected.
            for server in [each for each in node.waitables if isinstance(each, ActionServer)]:
                server.destroy()
            node.destroy_node()
        self.executor.shutdown()
        rclpy.try_shutdown()


class Server:
    """An action server whose goals end when the test says so."""

    def __init__(self, node, kind=FollowPath, name="/a/follow_path"):
        self.goals, self.answer, self._kind = [], GoalResponse.ACCEPT, kind
        self.server = ActionServer(
            node,
            kind,
            name,
            lambda _: kind.Result(),
            goal_callback=lambda _: self.answer,
            handle_accepted_callback=self.goals.append,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def end(self, index, ending, code=0):
        self.goals[index].execute(lambda goal: getattr(goal, ending)() or self._kind.Result(error_code=code))


class Lifecycle:
    """A managed node's state, which only the transitions that ROS allows can change."""

    def __init__(self, node, name, state=ACTIVE):
        self.state = state
        node.create_service(
            GetState, f"{name}/get_state", lambda *_: GetState.Response(current_state=State(id=self.state))
        )
        node.create_service(ChangeState, f"{name}/change_state", self._change)

    def _change(self, request, response):
        allowed = {
            (UNCONFIGURED, Transition.TRANSITION_CONFIGURE): INACTIVE,
            (INACTIVE, Transition.TRANSITION_ACTIVATE): ACTIVE,
        }
        response.success = (self.state, request.transition.id) in allowed
        self.state = allowed.get((self.state, request.transition.id), self.state)
        return response
