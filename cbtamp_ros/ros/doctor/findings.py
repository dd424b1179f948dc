"""What the doctor says."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Finding:
    """A problem keeps its robot from driving, because it could not or would not be safe. A warning does not."""

    is_problem: bool
    what: str
    cure: str

    def __str__(self) -> str:
        return f"{self.what}; {self.cure}"


def problem(what: str, cure: str) -> Finding:
    return Finding(True, what, cure)


def warning(what: str, cure: str) -> Finding:
    return Finding(False, what, cure)


def problems_in(findings: Iterable[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.is_problem]


@dataclass(frozen=True)
class Verdict:
    """From the doctor node: the robots that may drive, and the first problem of each that it has found unfit."""

    passed: tuple[str, ...] = ()
    problems: Mapping[str, str] = field(default_factory=dict)
