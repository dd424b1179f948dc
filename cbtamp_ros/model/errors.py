"""The failures that a user can act on, each with the exit code of the command."""

from collections.abc import Mapping


class CbtampError(Exception):
    """Base of every error whose message is meant for the user."""

    exit_code = 1


class InvalidPlanError(CbtampError):
    """A plan breaks a rule of its scenario."""


class InputError(CbtampError):
    """A file, option or request is wrong. The message has one line per problem."""

    exit_code = 2


class ImpossibleError(CbtampError):
    """No plan exists. `tasks` and `ends` give the reason for each task, and each robot's `end`, at fault.

    `batteries` gives it for each robot that cannot keep its reserve.
    """

    exit_code = 3

    def __init__(
        self,
        tasks: Mapping[str, str],
        ends: Mapping[str, str] | None = None,
        batteries: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(tasks, ends, batteries)
        self.batteries = dict(batteries or {})
        self.tasks = dict(tasks)
        self.ends = dict(ends or {})

    def __str__(self) -> str:
        lines = [f"task '{name}' is impossible: {reason}" for name, reason in self.tasks.items()]
        lines += [f"robot '{name}' cannot finish at its end: {reason}" for name, reason in self.ends.items()]
        lines += [f"robot '{name}' cannot keep its battery up: {reason}" for name, reason in self.batteries.items()]
        return "\n".join(lines)


class NoPlanError(CbtampError):
    """The search ended without a plan, although one may exist. `tasks` and `robots` are where it got stuck."""

    exit_code = 4

    def __init__(self, message: str, tasks: tuple[str, ...] = (), robots: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.tasks = tasks
        self.robots = robots
