"""Each robot's state, and the one function that changes it. docs/execution.md has the diagram."""

from dataclasses import dataclass

from cbtamp_ros.execution.messages import Alarm, RobotState

# In any other state it is halted. A stuck robot keeps trying, or nobody would notice when it is free.
DRIVING = frozenset({RobotState.ACTIVE, RobotState.RETURNING, RobotState.STRUGGLING, RobotState.STUCK})
# Time in any other state counts towards `lost_after`.
UNTROUBLED = frozenset({RobotState.ACTIVE, RobotState.RETURNING, RobotState.NEEDS_REPLAN})


@dataclass(slots=True)
class Symptoms:
    """All that is wrong with a robot now, the worst first, and what else decides its state."""

    out_of_touch: Alarm | None = None
    doubted: Alarm | None = None
    work_unknown: Alarm | None = None
    not_ready: Alarm | None = None
    obstructed: Alarm | None = None  # by an obstacle, or by a robot that is on its own path
    off_path: Alarm | None = None
    meets_stray: Alarm | None = None  # a robot that is off its path, or may be, is near its stretch
    struggling: Alarm | None = None

    is_settled: bool = False  # it has confirmed that it stands
    can_return: bool = False  # its path is near, and the way there is free
    is_overdue: bool = False  # its trouble has lasted `lost_after`, or the schedule does without it

    @property
    def worst(self) -> Alarm | None:
        halting = self.out_of_touch or self.doubted or self.work_unknown or self.not_ready or self.obstructed
        return halting or self.off_path or self.meets_stray or self.struggling


def next_state(state: RobotState, symptoms: Symptoms) -> RobotState:
    """A new plan from where the robot stands is the only other way out of NEEDS_REPLAN, and makes it ACTIVE."""
    if symptoms.out_of_touch:
        state = RobotState.OUT_OF_TOUCH
    elif symptoms.doubted:
        state = RobotState.DOUBTED
    elif symptoms.work_unknown:
        state = RobotState.WORK_UNKNOWN
    elif symptoms.not_ready:
        state = RobotState.NOT_READY
    elif symptoms.obstructed or state == RobotState.NEEDS_REPLAN:
        state = RobotState.NEEDS_REPLAN if symptoms.is_settled else RobotState.STOPPING
    elif symptoms.off_path and state == RobotState.RETURNING and (symptoms.struggling or not symptoms.can_return):
        state = RobotState.STOPPING
    elif symptoms.off_path and (symptoms.is_settled or state == RobotState.RETURNING):
        state = RobotState.RETURNING if symptoms.can_return else RobotState.NEEDS_REPLAN
    elif symptoms.off_path or symptoms.meets_stray:
        state = RobotState.STOPPING
    else:
        state = RobotState.STRUGGLING if symptoms.struggling else RobotState.ACTIVE
    if symptoms.is_overdue and state not in UNTROUBLED:
        return RobotState.STUCK if state == RobotState.STRUGGLING else RobotState.LOST
    return state
