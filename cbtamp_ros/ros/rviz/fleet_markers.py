"""The robots in RViz: where each is, where it should be, how far it is cleared, what it holds, and its alarms."""

from visualization_msgs.msg import MarkerArray

from cbtamp_ros.execution.messages import Clearance, FleetState, Mission
from cbtamp_ros.execution.monitor import Monitor
from cbtamp_ros.model.geometry import Pose, outlines
from cbtamp_ros.model.scenario import Robot, Scenario
from cbtamp_ros.ros.rviz.sketch import BROWN, DARK, GREEN, ORANGE, PURPLE, RED, Colour, Sketch
from cbtamp_ros.viz.palette import robot_colour

_BODY_HEIGHT = 0.15
_DOOR_COLOURS = {"shut": BROWN, "opening": ORANGE, "open": GREEN, "jammed": RED}


def robot_markers(
    scenario: Scenario, monitor: Monitor, fleet_state: FleetState, mission: Mission, frame: str
) -> MarkerArray:
    sketch, schedule = Sketch(frame), monitor.schedule
    for index, (name, robot) in enumerate(scenario.robots.items()):
        if name not in fleet_state.robots:  # it has only just joined
            continue
        clearance, route, colour = fleet_state.robots[name], monitor.tracks[name].route, robot_colour(index)
        pose = clearance.pose or robot.start
        _draw_robot(sketch, robot, pose, clearance, colour)
        if name in mission.payloads.values():
            sketch.box("payloads", pose, robot.radius, BROWN, _BODY_HEIGHT + robot.radius / 2)
        if schedule and route and fleet_state.schedule == schedule.id:
            due = schedule.plan.robots[name].pose_at(
                0.0 if mission.epoch is None else fleet_state.time - schedule.start
            )
            sketch.ring("scheduled", due.point, robot.radius, colour)
            stretch = route.stretch(clearance.progress, clearance.limit)
            sketch.line("cleared", stretch, colour, 2 * robot.radius, alpha=0.3, z=0.015)
    for door, status in fleet_state.doors.items():
        for outline in outlines(scenario.zones[door]) if door in scenario.zones else ():
            sketch.line("doors", outline.tolist(), _DOOR_COLOURS[status.mode], 0.08)
    started = {clearance.go for clearance in fleet_state.robots.values()}
    for job in schedule.jobs if schedule else ():
        if job.is_joint and job.id in started:
            poses = (fleet_state.robots[name].pose for name in job.kinds)
            sketch.line("handovers", [pose.point for pose in poses if pose], PURPLE, 0.08, z=0.2)
    return sketch.array


def _draw_robot(sketch: Sketch, robot: Robot, pose: Pose, clearance: Clearance, colour: Colour) -> None:
    sketch.ellipse("robots", pose, (robot.radius, robot.radius), colour, 1.0 if clearance.pose else 0.3, _BODY_HEIGHT)
    sketch.arrow("robots", pose, robot.radius, DARK, _BODY_HEIGHT + 0.02)
    above = pose.x, pose.y + robot.size + 0.1
    if clearance.alarm:
        sketch.ring("alarms", pose.point, robot.size, RED, 0.06)
        cause = clearance.alarm.text.split("; ")[0]  # the cure would run across the whole site, and is in the log
        sketch.text("alarms", above, f"{robot.name}: {cause}", RED)
    else:
        level = "" if clearance.battery is None else f" {clearance.battery:.0%}"
        awaited = clearance.held_by or clearance.waiting_for
        doing = " charges" if clearance.charging else f" waits for {awaited}" if awaited else ""
        sketch.text("names", above, robot.name + level + doing)
