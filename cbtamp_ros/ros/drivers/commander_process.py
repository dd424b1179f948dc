"""Runs one `BasicNavigator` for the commander driver: goals come in as JSON lines, and news of them goes out.

It never calls `waitUntilNav2Active` or `setInitialPose`, which can move AMCL to the origin.
"""

import json
import os
import queue
import sys
import threading
from typing import Any

import rclpy
from nav2_msgs.action import NavigateThroughPoses
from nav2_simple_commander.robot_navigator import BasicNavigator

from cbtamp_ros.ros.conversions import path_to_ros


def _read_requests(requests: "queue.Queue[Any]") -> None:
    for line in sys.stdin:
        requests.put(json.loads(line))
    os._exit(0)  # the executor is gone, and the main thread may be stuck in a call that never returns


def _send(navigator: BasicNavigator, request: Any, frame: str) -> bool:
    path = path_to_ros([tuple(point) for point in request["points"]], request["yaw"], frame)
    goals = NavigateThroughPoses.Goal().poses
    if isinstance(goals, list):
        return bool(navigator.goThroughPoses(path.poses))
    # Kilted wants a nav_msgs/Goals, and then takes its length.
    sized = type(
        "Goals", (type(goals),), {"__len__": lambda self: len(self.goals), "__module__": type(goals).__module__}
    )
    try:
        return bool(navigator.goThroughPoses(sized(header=path.header, goals=path.poses)))
    except AttributeError:  # which is how Kilted reports a rejection
        return False


def main(namespace: str, frame: str, answer_descriptor: str) -> None:
    answers = os.fdopen(int(answer_descriptor), "w", buffering=1)
    requests: queue.Queue[Any] = queue.Queue()
    threading.Thread(target=_read_requests, args=(requests,), daemon=True).start()
    rclpy.init(args=["--ros-args", "--log-level", "warn"])
    navigator = BasicNavigator(node_name="cbtamp_commander", namespace=namespace)
    print(json.dumps({"news": "up"}), file=answers)
    running = None
    while True:
        if running is None or not requests.empty():
            request = requests.get()
            if not requests.empty():
                continue  # only the newest matters
            running = request["serial"] if _send(navigator, request, frame) else None
            print(
                json.dumps({"news": "accepted" if running else "rejected", "serial": request["serial"]}), file=answers
            )
        elif navigator.isTaskComplete():
            # getResult() would lose the error code.
            response = navigator.result_future.result()
            code = getattr(response.result, "error_code", 0)
            print(
                json.dumps({"news": "ended", "serial": running, "status": response.status, "code": code}), file=answers
            )
            running = None


if __name__ == "__main__":
    main(*sys.argv[1:])
