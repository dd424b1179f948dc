"""Typed access to a parsed document, which collects every problem instead of stopping at the first."""

import difflib
import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TypeVar

import shapely

from cbtamp_ros.model.document import YamlNode, parse_document
from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.geometry import Point, Shape
from cbtamp_ros.model.limits import MAX_MAGNITUDE

Word = TypeVar("Word", bound=str)

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_NOT_FINITE = re.compile(r"[-+]?(\.?(nan(\(\w*\))?|inf(inity)?)|1\.#(ind|inf|[qs]nan)\d*)", re.IGNORECASE)
_FLAGS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
_MAX_SHOWN = 40


def suggestion(word: str, known: Collection[str]) -> str:
    """The way out of a misspelt name, to end a message with."""
    by_lower_case = {name.lower(): name for name in known}
    if close := difflib.get_close_matches(word.lower()[:80], by_lower_case, n=1):
        return f"did you mean '{by_lower_case[close[0]]}'?"
    if not known:
        return "none is defined"
    return f"choose from {', '.join(list(known)[:16])}{', ...' if len(known) > 16 else ''}"


@dataclass
class Report:
    """The problems and warnings found in one file."""

    source: str
    problems: list[tuple[int, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faulty_paths: set[str] = field(default_factory=set)

    def is_sound(self, path: str) -> bool:
        """Whether neither this value nor any within it has a problem."""
        return not any(each == path or each.startswith((f"{path}.", f"{path}[")) for each in self.faulty_paths)

    def raise_problems(self) -> None:
        lines = [message for _, message in sorted(self.problems, key=lambda problem: problem[0])]
        if len(lines) > _MAX_SHOWN:
            lines[_MAX_SHOWN:] = [f"{self.source}: and {len(lines) - _MAX_SHOWN} more problems"]
        if lines:
            raise InputError("\n".join(lines))


class Field:
    """A value and where it stands. A wrong value is reported once and read as a harmless placeholder."""

    def __init__(self, node: YamlNode, path: str, report: Report, failed: bool = False) -> None:
        self._node = node
        self._failed = failed
        self._entries: dict[str, Field] | None = None
        self.path = path
        self.report = report

    @classmethod
    def parse(cls, text: str, source: str, read_by_ros: bool = False) -> "Field":
        return cls(parse_document(text, source, read_by_ros), "", Report(source))

    def __bool__(self) -> bool:
        """Whether a value is given."""
        return not self._node.is_empty

    def __getitem__(self, key: str) -> "Field":
        given = self.entries().get(key)
        return self._child(YamlNode(self._node.line, ""), key, self._failed) if given is None else given

    def _child(self, node: YamlNode, key: str, failed: bool = False) -> "Field":
        return Field(node, f"{self.path}.{key}" if self.path else key, self.report, failed)

    def _located(self, message: str) -> str:
        return f"{self.report.source}:{self._node.line}: {self.path}{': ' if self.path else ''}{message}"

    def problem(self, message: str) -> None:
        if not self._failed:
            self.report.problems.append((self._node.line, self._located(message)))
            self.report.faulty_paths.add(self.path)
        self._failed = True

    def warn(self, message: str) -> None:
        self.report.warnings.append(self._located(message))

    def _expected(self, what: str) -> None:
        node = self._node
        found = "a mapping" if node.is_mapping else "a list" if node.is_list else f"'{str(node.text)[:40]}'"
        self.problem(f"expected {what}, found {found}" if self else f"is missing; give {what}")

    @property
    def is_mapping(self) -> bool:
        return self._node.is_mapping

    def entries(self) -> dict[str, "Field"]:
        """The values of a mapping by name; none if it is left empty."""
        if self._entries is None:
            self._entries = {}
            if self._node.is_mapping:
                self._read_entries(self._entries)
            elif self and (self._node.children or not self._node.is_list):
                self._expected("a mapping of 'name: value' pairs")
        return self._entries

    def _read_entries(self, entries: dict[str, "Field"]) -> None:
        unread = self._read_own_entries(entries)[::-1]
        while unread:  # not by recursion, since a chain of merges may be long
            other, theirs = unread.pop(), dict[str, Field]()
            if other.is_mapping:
                unread += [self._child(each._node, "<<") for each in other._read_own_entries(theirs)[::-1]]
            for name, entry in (theirs if other.is_mapping else other.entries()).items():
                entries.setdefault(name, self._child(entry._node, name))

    def _read_own_entries(self, entries: dict[str, "Field"]) -> list["Field"]:
        """Returns the mappings that are merged in with '<<'."""
        merged: list[Field] = []
        for key, value in self._node.pairs:
            name = key.text or ""
            entry = self._child(value, name)
            at_key = self._child(key, name)
            if not name or not name.isprintable():
                cure = "; retype its no-break space" if "\u00a0" in name else ""
                self._child(key, ascii(name)).problem(f"a name must be printable text on one line{cure}")
            elif name == "<<":
                merged += entry.items() if value.is_list else [entry]
            elif name in entries:
                at_key.problem(f"'{name}' is given twice, first on line {entries[name]._node.line}; rename one")
            elif name.isdigit() and value.is_empty:
                at_key.problem(f"a stray '{name}'; if it follows a decimal comma, write a decimal point")
            else:
                entries[name] = entry
        return merged

    def plain(self) -> object:
        """As dicts, lists and texts, which read the same when written as JSON."""
        if self.is_mapping:
            return {name: entry.plain() for name, entry in self.entries().items()}
        return [item.plain() for item in self.items()] if self._node.is_list else self._node.text if self else None

    def allow(self, keys: Collection[str]) -> None:
        """Report every key but these."""
        for key, entry in self.entries().items():
            if key not in keys:
                entry.problem(f"unknown key '{key}'; {suggestion(key, keys)}")
                for meant in difflib.get_close_matches(key.lower(), keys, n=1):
                    self._entries = {meant: entry, **self.entries()}  # so that it is not also reported missing

    def items(self) -> list["Field"]:
        """The values of a list; none if it is left empty."""
        if self and not self._node.is_list:
            self._expected("a list in [brackets]")
            return []
        return [Field(node, f"{self.path}[{i}]", self.report) for i, node in enumerate(self._node.children)]

    def one_or_many(self) -> list["Field"]:
        return [self] if self and not self._node.is_list else self.items()

    def text(self) -> str:
        if not self or self._node.text is None:
            self._expected("a name")
        return self._node.text or ""

    def reference(self, known: Collection[str], what: str) -> str:
        name = self.text()
        if name not in known and not self._failed:
            self.problem(f"unknown {what} '{name}'; {suggestion(name, known)}")
        return name

    def choice(self, options: tuple[Word, ...], default: Word) -> Word:
        word = self.text().lower() if self else default
        if word not in options:
            self.problem(f"unknown value '{word}'; {suggestion(word, options)}")
        return next((option for option in options if option == word), default)

    def flag(self, default: bool = False) -> bool:
        word = self.text().lower() if self else str(default).lower()
        if word not in _FLAGS:
            self._expected("true or false")
        return _FLAGS.get(word, default)

    def number(
        self, default: float | None = None, *, low: float = -MAX_MAGNITUDE, high: float = MAX_MAGNITUDE
    ) -> float:
        """A number from `low` to `high`; required unless there is a default."""
        if not self and default is not None:
            return default
        text = (self._node.text or "").strip()
        if _NUMBER.fullmatch(text):
            if low <= float(text) <= high:
                return float(text)
            self.problem(
                f"{text} is out of range; give {f'at least {low:g}' if float(text) < low else f'at most {high:g}'}"
            )
        elif re.fullmatch(r"[-+]?\d*,\d+", text):
            self.problem(f"'{text}' has a decimal comma; write {text.replace(',', '.')}")
        else:
            self._expected("a number")
        return min(max(1.0, low), high)

    def integer(self, default: int, *, low: int, high: int) -> int:
        value = self.number(default, low=low, high=high)
        if value != int(value):
            self._expected("a whole number")
        return int(value)

    @property
    def is_not_finite(self) -> bool:
        """Whether it is NaN or infinity, in the spelling of YAML or of a C library."""
        return bool(_NOT_FINITE.fullmatch((self._node.text or "").strip()))

    def numbers(self, *forms: str) -> list[float]:
        """A list with as many numbers as one of the `forms`, such as "x, y", has names."""
        return [item.number() for item in self.components(*forms)] or [0.0] * (forms[0].count(",") + 1)

    def components(self, *forms: str) -> list["Field"]:
        """The values of such a list, not yet read as numbers; none if it has another form."""
        counts = [form.count(",") + 1 for form in forms]
        wanted = " or ".join(f"[{form}]" for form in forms)
        if split := self._node.decimal_comma():
            self.problem(f"'{split}' looks like a decimal comma; write a point, or put a space after the comma")
        elif not self._node.is_list:
            self._expected(wanted)
        elif len(self._node.children) not in counts:
            self.problem(f"expected {wanted}, found {len(self._node.children)} values (decimals take a point)")
        else:
            return self.items()
        return []

    def point(self) -> Point:
        x, y = self.numbers("x, y")
        return x, y

    def pose(self) -> tuple[Point, float | None]:
        """A point, and its yaw if one is given."""
        x, y, *rest = self.numbers("x, y", "x, y, yaw")
        if rest and abs(rest[0]) > math.tau + 0.01:
            self.problem(f"a yaw of {rest[0]:g} looks like degrees; give radians: {math.radians(rest[0]):.4f}")
        return (x, y), rest[0] if rest else None

    def polygon(self) -> Shape:
        known = len(self.report.problems)
        corners = [corner.point() for corner in self.items()]
        if len(self.report.problems) == known and len(set(corners)) < 3:
            self.problem("a polygon needs three or more different corners: [[x, y], [x, y], [x, y]]")
        if len(set(corners)) < 3:
            return shapely.box(0, 0, 1, 1)
        shape = shapely.Polygon(corners)
        if not shape.is_valid:
            shape = shapely.make_valid(shape)
            if shape.area > 0:
                self.warn("the polygon touches or crosses itself, and was repaired")
            elif len(self.report.problems) == known:
                self.problem("the polygon has no area: its corners lie on one line")
        return shape
