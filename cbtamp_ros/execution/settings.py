"""What can be tuned in a running fleet. Each field is a ROS parameter, with its default in config/fleet.yaml."""

from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from cbtamp_ros.model.errors import InputError

Value = TypeVar("Value")


def setting(default: Value, description: str, *allowed: Any) -> Value:
    """A described field. `allowed` is a number's lowest and highest value, or the words that a text may be."""
    return field(default=default, metadata={"description": description, "allowed": allowed})


def check_ranges(settings: Any) -> None:
    for entry in fields(settings):
        value, allowed = getattr(settings, entry.name), entry.metadata["allowed"]
        if isinstance(value, str) and allowed and value not in allowed:
            raise InputError(f"{entry.name}: unknown value '{value}'; choose from {', '.join(allowed)}")
        if isinstance(value, int | float) and allowed and not allowed[0] <= value <= allowed[1]:
            raise InputError(f"{entry.name}: {value:.10g} is out of range; give {allowed[0]:.10g} to {allowed[1]:.10g}")


@dataclass(frozen=True)
class Settings:
    solver: str = setting("cbtamp", "The solver, as for 'cbtamp plan'")
    task_planner: str = setting("schedule", "The task planner, as for 'cbtamp plan'")
    seed: int = setting(0, "Seed of the planner's random choices", -(2**31), 2**31 - 1)
    time_limit: float = setting(60.0, "Seconds allowed for the first plan", 0.1, 3600.0)
    replan_time_limit: float = setting(10.0, "Seconds allowed for each try at a replan", 0.1, 3600.0)
    replan_effort: float = setting(0.1, "Share of the usual improvement that a replan gets", 0.01, 10.0)
    replan_interval: float = setting(1.0, "Least seconds from one replan to the next", 0.0, 600.0)
    max_replans: int = setting(25, "Replans in a row without any progress before giving up", 1, 10_000)

    autostart: bool = setting(True, "Drive as soon as there is a plan; otherwise wait for /cbtamp/resume")
    keep_running: bool = setting(False, "Wait for more tasks instead of ending with the last one")
    ready_timeout: float = setting(90.0, "Seconds to wait at the start for each robot's pose and Nav2", 1.0, 86_400.0)
    start_without_missing: bool = setting(False, "Then take a robot that sent no pose to stand at its declared start")

    horizon: float = setting(3.0, "Seconds of driving that a robot is cleared ahead", 1.0, 30.0)
    pose_timeout: float = setting(0.7, "A pose older than this halts its robot", 0.1, 30.0)
    link_timeout: float = setting(2.0, "A node unheard for this long counts as gone", 0.5, 60.0)
    stall_after: float = setting(5.0, "Seconds without progress, beyond a half turn, that are a stall", 1.0, 600.0)
    blocked_after: float = setting(6.0, "Seconds in front of an obstacle before going round it", 0.0, 600.0)
    late_after: float = setting(15.0, "Seconds of delay at which a replan is weighed against waiting", 1.0, 86_400.0)
    lost_after: float = setting(40.0, "Seconds of trouble before a robot's tasks go to others", 1.0, 86_400.0)
    give_up_after: float = setting(300.0, "Seconds to wait for a lost robot that a task needs", 0.0, 86_400.0)
    max_retries: int = setting(30, "Goals sent to Nav2 in a row without any progress", 1, 1000)

    work_services: str = setting("", "Skills done by calling /ROBOT/do/SKILL, separated by commas")
    work_timeout: float = setting(120.0, "Seconds without an answer after which its outcome is unknown", 0.1, 86_400.0)
    work_attempts: int = setting(1, "Calls made before the work counts as failed", 1, 100)
    on_work_failure: str = setting("skip", "Give the task to another robot, or pause the fleet", "skip", "pause")

    least_pose_timeout: float = setting(0.25, "A fast robot stops before pose_timeout, but not before this", 0.05, 30.0)
    linger: float = setting(120.0, "Seconds after a stream of tasks that idle robots stay near its work", 0.0, 86_400.0)
    door_timeout: float = setting(20.0, "Seconds beyond its own time after which a door is jammed", 1.0, 86_400.0)
    charge_timeout: float = setting(
        180.0, "Most seconds with no rise of a level before a charger counts as dead", 1.0, 86_400.0
    )

    def __post_init__(self) -> None:
        check_ranges(self)

    @property
    def served_skills(self) -> tuple[str, ...]:
        return tuple(skill.strip() for skill in self.work_services.split(",") if skill.strip())
