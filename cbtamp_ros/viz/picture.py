"""A still picture: the site with metre axes, and for a plan its paths and a Gantt chart."""

import io
import math
import warnings
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Ellipse, Patch, PathPatch
from matplotlib.path import Path

from cbtamp_ros.model.geometry import Point, Shape
from cbtamp_ros.model.levels import battery_levels
from cbtamp_ros.model.plan import TASK_KINDS, Plan
from cbtamp_ros.viz.scene import (
    CHARGER,
    DOOR,
    KEEPOUT,
    REGION,
    STATION,
    UNMAPPED,
    WALL,
    ZONE,
    Scene,
    map_colours,
    rings,
)
from cbtamp_ros.viz.signage import one_way_arrows, zone_label

_WIDTH = 10.0  # inches
_MOST_LABELS = 60
_ELLIPSES = 25  # per robot
_STYLE: Any = {"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "cbtamp", "font.size": 9}


def draw_picture(scene: Scene, file_format: str) -> bytes:
    """The scene as `png` or `svg`."""
    xmin, ymin, xmax, ymax = scene.view
    heights = [min(max(0.9 * _WIDTH * (ymax - ymin) / (xmax - xmin), 2.0), 9.0)]
    heights += [min(0.3 * len(scene.scenario.robots) + 0.4, 9.0)] if scene.plan else []
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        figure = Figure(figsize=(_WIDTH, sum(heights) + 0.7 * len(heights)), layout="constrained")
        site, *chart = figure.subplots(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
        _draw_site(site, scene)
        _draw_robots(site, scene)
        if scene.plan:
            _draw_gantt(chart[0], scene, scene.plan)
        site.set(
            xlim=(xmin, xmax), ylim=(ymin, ymax), xlabel="x (m)", ylabel="y (m)", title=scene.title, aspect="equal"
        )
        output = io.BytesIO()
        figure.savefig(output, format=file_format, dpi=130, metadata={"Date": None} if file_format == "svg" else None)
    return output.getvalue()


def _fill(axes: Axes, shape: Shape, **style: Any) -> None:
    path = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings(shape)))
    axes.add_patch(PathPatch(path, **style))


def _label(axes: Axes, text: str, point: Point, colour: str, above: bool = True) -> None:
    place: Any = {"xytext": (0, 7 if above else -8), "va": "bottom" if above else "top", "textcoords": "offset points"}
    backing = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
    axes.annotate(text, point, ha="center", color=colour, fontsize=8, bbox=backing, zorder=9, **place)


def _draw_site(axes: Axes, scene: Scene) -> None:
    scenario = scene.scenario
    if scenario.map:
        xmin, ymin, xmax, ymax = scenario.bounds
        axes.imshow(map_colours(scenario.map), extent=(xmin, xmax, ymin, ymax), zorder=0)
        axes.set_facecolor(UNMAPPED)
    axes.minorticks_on()
    axes.grid(color="#8892a0", alpha=0.25, linewidth=0.5)
    for name, zone in scenario.zones.items():
        is_door = name in scenario.doors
        _fill(
            axes, zone, facecolor=DOOR if is_door else ZONE + "22", edgecolor=DOOR if is_door else ZONE, linestyle="--"
        )
        point = zone.representative_point().coords[0]
        _label(axes, zone_label(scenario, name), point, DOOR if is_door else ZONE, above=not is_door)
    axes.add_collection(LineCollection(one_way_arrows(scenario), color=ZONE, alpha=0.6))
    if scenario.keepout:
        _fill(axes, scenario.keepout, facecolor=KEEPOUT + "22", edgecolor=KEEPOUT, hatch="//")
    for obstacle in scenario.obstacles:
        _fill(axes, obstacle, color=WALL, linewidth=0.5)
    if scene.layers.roadmap:
        axes.add_collection(LineCollection(list(scene.roadmap_edges()), color="#9aa7b8", linewidth=0.3))
    for name, station in scenario.stations.items():
        colour = CHARGER if station.charger else STATION
        if station.kind == "at":
            axes.plot(
                *station.centre,
                "P" if station.charger else "s",
                color=colour,
                markersize=5 + 4 * station.charger,
                zorder=4,
            )
        else:
            _fill(
                axes, station.shape, facecolor=STATION + ("cc" if station.kind == "around" else "33"), edgecolor=STATION
            )
        if len(scenario.stations) <= _MOST_LABELS:
            _label(axes, name, station.centre, colour)
    for points, marker, colour in ((scenario.landmarks, "*", "#f2b705"), (scenario.handover.places, "D", ZONE)):
        if points:
            axes.plot(
                *np.array(points).T, marker, color=colour, markeredgecolor=WALL, markersize=8, zorder=5, clip_on=False
            )
    for region in scene.iterations[-1]["regions"] if scene.layers.regions and scene.iterations else ():
        axes.fill(*np.array(region["outline"]).T, color=REGION, alpha=0.3 if region["narrow"] else 0.12, zorder=2)
        for key, marker in (("collision_waypoints", "x"), ("entry_waypoints", "+")):
            axes.plot(*np.array(region[key]).reshape(-1, 2).T, marker, color=REGION, zorder=6)


def _draw_robots(axes: Axes, scene: Scene) -> None:
    for (name, robot), colour in zip(scene.scenario.robots.items(), scene.colours.values(), strict=True):
        x, y, yaw = robot.start
        axes.add_patch(Circle((x, y), robot.radius, color=colour, zorder=7))
        axes.add_patch(Circle((x, y), robot.size, fill=False, edgecolor=colour, linestyle=":", zorder=7))
        axes.plot([x, x + robot.radius * math.cos(yaw)], [y, y + robot.radius * math.sin(yaw)], "w", zorder=8)
        if len(scene.scenario.robots) <= _MOST_LABELS // 2:
            _label(axes, name + " (out of service)" * (not robot.in_service), (x, y - robot.size), colour, above=False)
        if robot.end:
            axes.add_patch(Circle(robot.end, robot.radius, fill=False, edgecolor=colour, zorder=7))
        if scene.plan is None:
            continue
        plan = scene.plan.robots[name]
        axes.plot(plan.path[:, 1], plan.path[:, 2], color=colour, linewidth=1.5, alpha=0.85, zorder=3)
        for action in plan.task_actions:
            axes.plot(*plan.pose_at(action.start).point, "o", color=colour, markeredgecolor="white", zorder=6)
        if scene.layers.ellipses and plan.covariance is not None:
            for time, xx, xy, yy in plan.covariance[:: 1 + len(plan.covariance) // _ELLIPSES]:
                variances, directions = np.linalg.eigh([[xx, xy], [xy, yy]])
                width, height = 2 * 3 * np.sqrt(np.maximum(variances, 0))  # three sigma
                angle = math.degrees(math.atan2(directions[1, 0], directions[0, 0]))
                axes.add_patch(Ellipse(plan.pose_at(time).point, width, height, angle=angle, color=colour, alpha=0.2))


def _draw_gantt(axes: Axes, scene: Scene, plan: Plan) -> None:
    letters_per_second = 150 / scene.duration
    for row, (name, colour) in enumerate(scene.colours.items()):
        actions = plan.robots[name].actions
        for kinds, height, alpha in ((("move",), 0.35, 0.35), (TASK_KINDS, 0.8, 1.0)):
            spans = [(action.start, action.end - action.start) for action in actions if action.kind in kinds]
            axes.broken_barh(spans, (row - height / 2, height), facecolor=colour, alpha=alpha, edgecolor="white")
        charges = [(action.start, action.end - action.start) for action in plan.robots[name].charges]
        axes.broken_barh(charges, (row - 0.4, 0.8), facecolor=CHARGER, edgecolor="white")
        if battery := scene.scenario.robots[name].battery:
            times, shares = battery_levels(battery, plan.robots[name], scene.duration)
            axes.plot(times, row + 0.4 - 0.8 * shares, color=WALL, linewidth=0.8)
        for action in plan.robots[name].task_actions:
            text = f"{action.task}" if action.kind == "work" else f"{action.kind} {action.task}"
            style: Any = {"va": "center", "fontsize": 7, "clip_on": True}
            if len(text) <= (action.end - action.start) * letters_per_second:
                axes.text((action.start + action.end) / 2, row, text, ha="center", color="white", **style)
            elif len(plan.robots) <= 12:
                later = min(
                    [a.start for a in plan.robots[name].task_actions if a.start > action.start], default=scene.duration
                )
                if len(text) < (later - action.end) * letters_per_second:
                    axes.text(action.end, row, f" {text}", color=WALL, **style)
    axes.set_yticks(range(len(scene.colours)), list(scene.colours))
    axes.set(xlim=(0, scene.duration * 1.01), ylim=(len(scene.colours) - 0.5, -0.5), xlabel="time (s)")
    axes.grid(axis="x", alpha=0.25)
    key: list[Any] = [Patch(color=WALL, label="task"), Patch(color=WALL, alpha=0.35, label="driving")]
    if any(robot.battery for robot in scene.scenario.robots.values()):
        key += [Patch(color=CHARGER, label="charging"), Line2D([], [], color=WALL, linewidth=0.8, label="battery")]
    axes.legend(handles=key, loc="lower right", bbox_to_anchor=(1, 1), ncols=len(key), frameon=False, borderpad=0)
