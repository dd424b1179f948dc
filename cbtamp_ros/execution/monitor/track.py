"""What the monitor knows of one robot."""

import math
from dataclasses import dataclass, field

from cbtamp_ros.execution.messages import Alarm, Clearance, Status
from cbtamp_ros.execution.monitor.state_machine import Symptoms
from cbtamp_ros.execution.pose_tracker import PoseTracker
from cbtamp_ros.execution.route import Route


@dataclass
class Track:
    """`clearance` is the draft of its next entry in the fleet state, and holds all that must outlast a restart."""

    name: str
    clearance: Clearance = field(default_factory=Clearance)
    route: Route | None = None
    status: Status | None = None
    heard_at: float = -math.inf
    poses: PoseTracker = field(default_factory=PoseTracker)
    symptoms: Symptoms = field(default_factory=Symptoms)
    missing_link: str | None = None  # why no pose can be made of what it sends
    unfit: str | None = None  # why it may not drive yet
    failed_return_at: int | None = None  # the waypoint that it could not get back to

    @property
    def replan_cause(self) -> Alarm | None:
        return self.clearance.alarm if self.clearance.needs_replan else None

    @property
    def is_stray(self) -> bool:
        """It is, or may be, outside the stretch that the order keeps free for it."""
        return bool(self.symptoms.off_path or self.clearance.doubt or self.clearance.needs_replan)
