"""How closely a robot follows a path. Plans, executors, the simulator and Nav2's parameters take it from here."""

import math
from dataclasses import dataclass
from functools import cached_property

from cbtamp_ros.model.scenario import Robot

YAW_TOLERANCE = 0.2  # what Nav2 is asked for
YAW_ACCEPTED = YAW_TOLERANCE + 0.05
TURN_OF_ITS_OWN = 2.5 * YAW_TOLERANCE  # a smaller turn is left to the controller, which saves a stop
CONTROL_PERIOD = 0.05  # seconds: Nav2's controller runs at 20 Hz
_CORNER_CUT = 0.19  # pure pursuit cuts a corner by about this times the lookahead times the angle
_WIDEST_ROUNDED_CORNER = 1.3  # radians; more saves stops, but the controller would lose the path
SHORTEST_BLIND_TIME = 0.25  # seconds without a pose; with less, a hiccup of the network would stop a robot
_STOPPING_DELAY = 0.15  # seconds from then until its wheels are told to stop
_BLIND_SHARE = 0.75  # of its margin, that it may use up by then; less makes every arrival slower
SLOWEST_APPROACH = 0.05  # metres per second; Nav2's default
_FASTEST_APPROACH = 1 / 3  # of its speed; more gains a slow robot little, and with late commands it rolls past its goal
_RETURN_BEYOND_LEEWAY = 0.2  # metres; from farther off, the way back to its path needs a plan


@dataclass(frozen=True)
class Body:
    """What execution needs to know of a robot, and the controller settings that keep it within its margin."""

    radius: float
    margin: float
    speed: float
    turn_rate: float | None = None
    rated_acceleration: float | None = None

    @classmethod
    def of(cls, robot: Robot) -> "Body":
        return cls(robot.radius, robot.margin, robot.speed, robot.turn_rate, robot.acceleration)

    @property
    def size(self) -> float:
        return self.radius + self.margin

    @property
    def acceleration(self) -> float:
        return self.rated_acceleration or max(1.0, 2 * self.speed)

    @property
    def angular_acceleration(self) -> float:
        """What its wheels can do."""
        return 2 * max(1.0, self.turn_rate or 0.0)

    @property
    def commanded_angular_acceleration(self) -> float:
        """The controller's `max_angular_accel`: the full turn rate at once, which leaves limiting to the wheels.

        The controller ramps up from the measured spin, so with less, wheels that fall short of a command would crawl.
        """
        return (self.turn_rate or 1.0) / CONTROL_PERIOD

    @property
    def lookahead(self) -> float:
        """Short enough for the margin, but half a second of driving, or the robot weaves."""
        return max(0.25 if self.margin >= 0.15 else 0.15, 0.5 * self.speed)

    @cached_property
    def approach(self) -> float:
        """The distance over which it slows down for the end of a goal.

        A robot that goes blind keeps its speed until it is stopped. At this pace, it gets no farther beyond the end of
        its goal than `_BLIND_SHARE` of its margin.
        """
        return max(self._gentle_approach, self._blind_run(SHORTEST_BLIND_TIME) - _BLIND_SHARE * self.margin)

    @property
    def _gentle_approach(self) -> float:
        return max(self.lookahead - 0.05, 0.6 * self.speed**2 / self.acceleration)

    def _blind_run(self, seconds: float) -> float:
        return self.speed * (seconds + _STOPPING_DELAY + self.braking_time / 2)

    @cached_property
    def blind_time(self) -> float:
        """How long it may drive on without a pose."""
        return (self.approach + _BLIND_SHARE * self.margin - self._blind_run(0.0)) / self.speed

    @cached_property
    def approach_speed(self) -> float:
        """The least that it slows down to. If it goes blind at this speed, it too stops within that share."""
        room, reaction = self.goal_tolerance + _BLIND_SHARE * self.margin, self.blind_time + _STOPPING_DELAY
        safe = self.acceleration * (math.sqrt(reaction**2 + 2 * room / self.acceleration) - reaction)
        return min(max(min(safe, _FASTEST_APPROACH * self.speed), SLOWEST_APPROACH), self.speed)

    def approaching(self, speed: float, left: float) -> float:
        """What the controller makes of a speed with so many metres left: it falls in proportion to them."""
        return min(speed, max(speed * left / self.approach, self.approach_speed))

    @cached_property
    def stopping_loss(self) -> float:
        """Seconds by which coming to the end of a goal takes longer than driving past it at full speed."""
        left, speed, seconds, step = self.approach, self.speed, 0.0, self.approach / self.speed / 50
        while left > self.goal_tolerance:
            speed = max(self.approaching(self.speed, left), speed - self.acceleration * step)
            left, seconds = left - speed * step, seconds + step
        return seconds - self.approach / self.speed

    @property
    def overrun(self) -> float:
        """How far beyond that share of its margin a blind robot gets. An ideal one does not slow down for its goal."""
        return (
            0.0
            if self.turn_rate
            else max(self.speed * (self.blind_time + _STOPPING_DELAY) - _BLIND_SHARE * self.margin, 0.0)
        )

    @property
    def slowing_radius(self) -> float:
        """It slows down in tighter bends. At full speed it could not turn fast enough for them."""
        return max(0.4, self.speed / (self.turn_rate or math.inf))

    @property
    def rotating_angle(self) -> float:
        """Facing further off its way than this, it turns on the spot first."""
        return min(max(self.margin / self.lookahead, 0.1), 0.45)

    @property
    def goal_tolerance(self) -> float:
        """How far short of a goal the controller may stop."""
        return min(max(self.margin / 3, 0.002), 0.05)

    @property
    def arrival_tolerance(self) -> float:
        """How far from a goal the robot may stand and still have arrived."""
        return max(0.7 * self.margin, 2 * self.goal_tolerance)

    @property
    def drift_tolerance(self) -> float:
        """The same after a turn on the spot, in which its pose drifts although it stays where it was."""
        return max(0.9 * self.margin, self.arrival_tolerance)

    @property
    def leeway(self) -> float:
        """How far from its path it is off it."""
        return max(self.margin, 0.02)

    @property
    def return_reach(self) -> float:
        """From how far off its path it may drive back with no replan."""
        return self.leeway + _RETURN_BEYOND_LEEWAY

    @property
    def pose_noise(self) -> float:
        """A pose that shifts by no more than this has not jumped."""
        return max(0.6 * self.margin, 0.05)

    @property
    def small_correction(self) -> float:
        """A jump of up to this is believed unless a scan refutes it. Two margins could absorb it, were it false."""
        return min(max(2 * self.margin, 0.1), self.return_reach)

    @property
    def sharp_corner(self) -> float:
        """The angle beyond which rounding a corner would use up too much of the margin."""
        return min(0.4 * self.margin / (_CORNER_CUT * self.lookahead), _WIDEST_ROUNDED_CORNER) + 1e-3

    @property
    def braking_time(self) -> float:
        return self.speed / self.acceleration

    def braking_angle(self, turn: float = math.pi) -> float:
        """How far it swings on once it is told to stop, near the end of a turn from rest."""
        return min((self.turn_rate or 0.0) ** 2 / (2 * self.angular_acceleration), abs(turn) / 2)

    @property
    def swings_wide(self) -> bool:
        """Whether the controller, turning it towards a path, would overshoot so far that it has to turn back."""
        return self.braking_angle() > 1.5 * self.rotating_angle

    @property
    def turning_loss(self) -> float:
        """Seconds that spinning up and down add to a turn, less what it gains by setting off before its end."""
        return self.turning_time(max(2 * self.braking_angle() - TURN_OF_ITS_OWN, 0.0))

    def turning_time(self, angle: float = math.pi) -> float:
        return abs(angle) / self.turn_rate if self.turn_rate else 0.0
