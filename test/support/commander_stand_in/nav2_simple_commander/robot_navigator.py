"""Like the real class, it spins the global executor and blocks with no timeout."""

import rclpy
from nav2_msgs.action import NavigateThroughPoses
from rclpy.action import ActionClient
from rclpy.node import Node


class BasicNavigator(Node):
    def __init__(self, node_name, namespace):
        super().__init__(node_name, namespace=namespace)
        self._client = ActionClient(self, NavigateThroughPoses, "navigate_through_poses")
        self.result_future = None

    def goThroughPoses(self, poses):  # noqa: N802 - Nav2's spelling
        self._client.wait_for_server()
        answer = self._client.send_goal_async(NavigateThroughPoses.Goal(poses=poses))
        rclpy.spin_until_future_complete(self, answer)
        if answer.result().accepted:
            self.result_future = answer.result().get_result_async()
        return answer.result().accepted

    def isTaskComplete(self):  # noqa: N802
        rclpy.spin_until_future_complete(self, self.result_future, timeout_sec=0.1)
        return self.result_future.done()
