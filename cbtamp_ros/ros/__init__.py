"""Everything that touches ROS 2: thin shells around `execution` and `sim`. See docs/ros.md.

`nodes/` run the fleet, `drivers/` talk to Nav2, `rviz/` draws, `simulator/` plays the robots, `doctor/` checks them,
and `bringup/` starts all of these. The files beside them are what they share.

`names`, `options`, `journal` and `bringup` import no ROS, so that the command and the tests can use them anywhere.
"""
