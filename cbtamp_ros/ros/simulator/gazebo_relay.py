"""Passes messages between Gazebo and JSON lines. It runs on whichever Python has Gazebo's bindings, so it imports
nothing of ours.

The argument names the world, and each model's topic prefix. Out go `poses` with their `time`, and a `scan` of a model.
In come `{MODEL: [speed, spin]}`.
"""

import importlib
import json
import math
import os
import sys
import threading
from functools import partial
from typing import Any

# Of Gazebo Harmonic, Ionic and Jetty. Each talks to the others.
_RELEASES = ("gz.transport13", "gz.msgs10"), ("gz.transport14", "gz.msgs11"), ("gz.transport", "gz.msgs")
_writing = threading.Lock()


def _bindings() -> tuple[Any, ...]:
    for transport, messages in _RELEASES:
        try:
            kinds = [
                getattr(importlib.import_module(f"{messages}.{kind.lower()}_pb2"), kind)
                for kind in ("Pose_V", "LaserScan", "Twist")
            ]
            return importlib.import_module(transport).Node, *kinds
        except ImportError:
            continue
    sys.exit(f"{sys.executable} has no bindings for Gazebo")


def _say(**news: Any) -> None:
    with _writing:
        print(json.dumps(news), flush=True)


def _say_poses(models: dict[str, str], message: Any) -> None:
    poses = {
        pose.name: [pose.position.x, pose.position.y, 2 * math.atan2(pose.orientation.z, pose.orientation.w)]
        for pose in reversed(message.pose)  # models come first, and a link may have the same name
        if pose.name in models
    }
    _say(time=message.header.stamp.sec + message.header.stamp.nsec * 1e-9, poses=poses)


def _say_scan(model: str, message: Any) -> None:
    _say(model=model, scan=[round(metres, 3) for metres in message.ranges])


def main() -> None:
    make_node, poses, scan, twist = _bindings()
    if len(sys.argv) < 2:  # only asked whether this Python will do
        return
    wanted, node = json.loads(sys.argv[1]), make_node()
    models = wanted["models"]
    node.subscribe(poses, f"/world/{wanted['world']}/dynamic_pose/info", partial(_say_poses, models))
    wheels = {model: node.advertise(f"{prefix}/cmd_vel", twist) for model, prefix in models.items()}
    for model, prefix in models.items():
        node.subscribe(scan, f"{prefix}/scan", partial(_say_scan, model))
    for line in sys.stdin:
        for model, (speed, spin) in json.loads(line).items():
            wheels[model].publish(twist(linear={"x": speed}, angular={"z": spin}))
    os._exit(0)  # the bindings' threads would outlive the interpreter


if __name__ == "__main__":
    main()
