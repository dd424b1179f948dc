"""Plans and progress, as text for a terminal."""

from collections.abc import Mapping
from typing import Any, TextIO

from cbtamp_ros.model.plan import Plan
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.solvers import Progress

_BAR_WIDTH = 24


def timetable(scenario: Scenario, plan: Plan) -> str:
    """Who does what, where and when."""
    rows = [("robot", "start", "end", "does", "task", "at")]
    for name, robot in plan.robots.items():
        for action in robot.stops:
            if action.task is None:
                rows.append((name, f"{action.start:.1f}", f"{action.end:.1f}", "charges", "", action.station or ""))
                continue
            task = scenario.tasks[action.task]
            spot = "({:.2f}, {:.2f})".format(*robot.pose_at(action.start).point)
            place = {"work": task.station, "load": task.station, "unload": task.destination}.get(action.kind) or spot
            does = task.skill if action.kind == "work" else action.kind
            rows.append((name, f"{action.start:.1f}", f"{action.end:.1f}", does, task.name, place))
        done, arrival = max((action.end for action in robot.stops), default=0.0), robot.arrival()
        if arrival > done:
            does = "steps aside" if scenario.robots[name].end is None else "goes to its end"
            rows.append(
                (name, f"{done:.1f}", f"{arrival:.1f}", does, "", "({:.2f}, {:.2f})".format(*robot.path[-1, 1:3]))
            )
        elif not robot.stops:
            rows.append((name, "", "", "stays" if scenario.robots[name].in_service else "is out of service", "", ""))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map("{:{}{}}".format, row, "<>><<<", widths)).rstrip() for row in rows]
    return "\n".join(lines) + "\n"


def summary(plan: Plan) -> str:
    text = f"Makespan {plan.makespan:.1f} s, sum of costs {plan.sum_of_costs:.1f} s, distance {plan.distance:.1f} m."
    if "seconds" in plan.stats:
        text += f" Planned in {plan.stats['seconds']:.2f} s."
    if "bound" in plan.stats:
        text += f" {_proof(plan.stats)} on the solver's roadmap."
        text += " The gap had stopped closing; --effort 10 tries for longer." * plan.stats.get("stalled", False)
    return text


def _proof(stats: Mapping[str, Any]) -> str:
    if stats["optimal"]:
        return "Optimal"
    gap = f", which is {stats['gap']:.1%} below this one," if "gap" in stats else ""
    return f"No plan costs less than {stats['bound']:.1f} s{gap}"


class ProgressBar:
    """One line that is drawn again and again, on a terminal only."""

    def __init__(self, time_limit: float, stream: TextIO) -> None:
        self._time_limit = time_limit
        self._stream = stream if stream.isatty() else None

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *_: object) -> None:
        self._draw("")

    def show(self, progress: Progress) -> None:
        filled = min(round(_BAR_WIDTH * progress.seconds / self._time_limit), _BAR_WIDTH)
        best = (
            "no plan yet" if progress.makespan is None else f"best makespan {progress.makespan:.1f} s (Ctrl-C keeps it)"
        )
        self._draw(f"[{'#' * filled:{_BAR_WIDTH}}] {progress.seconds:4.1f} s  {best}")

    def _draw(self, line: str) -> None:
        if self._stream:
            print(f"\r{line}\033[K", end="", file=self._stream, flush=True)
