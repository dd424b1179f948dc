"""The ROS 2 nodes: thin shells around `execution` and `sim`. See docs/ros.md.

`names`, `options`, `journal` and `bringup` import no ROS, so that the command and the tests can use them anywhere.
"""
