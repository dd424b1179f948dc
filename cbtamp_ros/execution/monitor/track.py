"""What the monitor knows of one robot."""

import math
from dataclasses import dataclass, field

from cbtamp_ros.execution.messages import Alarm, Clearance, Status
from cbtamp_ros.execution.route import Route


@dataclass
class Track:
    """`clearance` is the draft of its next entry in the fleet state."""

    name: str
    clearance: Clearance = field(default_factory=Clearance)
    route: Route | None = None
    status: Status | None = None
    heard_at: float = -math.inf
    seen_at: float = -math.inf
    replan_cause: Alarm | None = None  # why it needs a replan
    missing_link: str | None = None  # why no pose can be made of what it sends
    unfit: str | None = None  # why it may not drive yet
