"""YAML or JSON text as a tree that remembers lines.

Scalars stay text until a field asks for a number, so a station called `on` or `1` keeps its name and `1e-1` is a
number. PyYAML's own loaders guess types, drop repeated keys and expand aliases without limit.
"""

import itertools
import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.limits import MAX_YAML_DEPTH, MAX_YAML_VALUES
from cbtamp_ros.model.pasted_text import is_fence, with_plain_spaces, with_whole_characters, without_fence

LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # libyaml, as in ROS
_TAB_WIDTHS = 2, 4, 8


@dataclass
class YamlNode:
    """A scalar (`text`), or a list or mapping (`children`; a mapping's keys and values alternate)."""

    line: int
    text: str | None = None
    children: list["YamlNode"] = field(default_factory=list)
    is_mapping: bool = False
    quoted: bool = False
    span: tuple[int, int] = field(default=(0, 0), compare=False)
    size: int = 1

    @property
    def is_list(self) -> bool:
        return self.text is None and not self.is_mapping

    @property
    def is_empty(self) -> bool:
        return not self.quoted and self.text in ("", "~", "null", "Null", "NULL")

    @property
    def pairs(self) -> list[tuple["YamlNode", "YamlNode"]]:
        return list(zip(self.children[::2], self.children[1::2], strict=True))

    def decimal_comma(self) -> str | None:
        """A number such as `1,5` that YAML has split in two, in a list whose other commas have a space."""
        neighbours = list(itertools.pairwise(self.children))
        tight = [(a, b) for a, b in neighbours if b.span[0] == a.span[1] + 1]
        joined = [f"{a.text},{b.text}" for a, b in tight]
        split = [text for text in joined if re.fullmatch(r"[-+]?\d+,\d+", text)]
        return split[0] if split and len(tight) < len(neighbours) else None


def parse_document(text: str, source: str, read_by_ros: bool = False) -> YamlNode:
    """Forgives what pasting and editors do to a text, unless it is `read_by_ros` too, which does not."""
    given = with_whole_characters(text).split("\n")
    lines = [with_plain_spaces(line) for line in without_fence(given)]
    if read_by_ros and lines != given:
        number = next(number for number, line in enumerate(lines) if line != given[number])
        cause = "a Markdown fence; remove it" if is_fence(given[number]) else "a no-break space; type plain spaces"
        raise InputError(f"{source}:{number + 1}: ROS cannot read {cause}")
    text = "\n".join(lines)
    try:
        return _parse(text, source)
    except yaml.MarkedYAMLError as error:
        if "\t" not in text or read_by_ros:
            raise _explained(error, lines, source) from error
    return _parse_with_tabs(text, source)


def _parse(text: str, source: str) -> YamlNode:
    try:
        return _build(yaml.parse(text, Loader=LOADER), source)
    except yaml.MarkedYAMLError:
        raise
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{source}: not a YAML text file: {str(error).splitlines()[0]}") from error


def _parse_with_tabs(text: str, source: str) -> YamlNode:
    """YAML allows no tabs to indent, since editors differ in their width. Often the width makes no difference."""
    readings, errors = [], []
    for width in _TAB_WIDTHS:
        try:
            readings.append(_parse(text.expandtabs(width), source))
        except yaml.MarkedYAMLError as error:
            errors.append(error)
    lines = text.split("\n")
    if not readings:
        raise _explained(max(errors, key=_line_of), lines, source)
    if any(reading != readings[0] for reading in readings):
        number = next(number for number, line in enumerate(lines) if _is_indented_by_tab(line))
        raise InputError(
            f"{source}:{number + 1}: tabs and spaces are mixed, so what belongs to what depends on the width of a tab; "
            "indent with spaces, not tabs"
        )
    return readings[0]


def _is_indented_by_tab(line: str) -> bool:
    return bool(re.match(r"[ -]*\t", line))


def _line_of(error: yaml.MarkedYAMLError) -> int:
    return error.problem_mark.line if error.problem_mark else 0


def _explained(error: yaml.MarkedYAMLError, lines: list[str], source: str) -> InputError:
    number = _line_of(error)
    if "nesting depth" in str(error.problem):  # newer PyYAML has a limit of its own, which it may reach first
        return _too_deep(source, number + 1)
    if fences := [number for number, line in enumerate(lines) if is_fence(line)]:
        return InputError(f"{source}:{fences[0] + 1}: a Markdown fence with text outside it; keep only what is inside")
    opened = f" ({error.context}, from line {error.context_mark.line + 1})" if error.context_mark else ""
    advice = "; indent with spaces, not tabs" if any(map(_is_indented_by_tab, lines[number : number + 1])) else ""
    return InputError(f"{source}:{number + 1}: not valid YAML: {error.problem}{opened}{advice}")


def _too_deep(source: str, line: int) -> InputError:
    return InputError(f"{source}:{line}: nested deeper than the limit of {MAX_YAML_DEPTH} levels")


def _build(events: Any, source: str) -> YamlNode:
    root = YamlNode(line=1)
    unfinished: list[tuple[YamlNode, str | None]] = [(root, None)]
    anchors: dict[str | None, YamlNode] = {}
    values = 0
    for event in events:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.CollectionStartEvent):
            if len(unfinished) > MAX_YAML_DEPTH:
                raise _too_deep(source, line)
            unfinished.append((YamlNode(line, is_mapping=isinstance(event, yaml.MappingStartEvent)), event.anchor))
            continue
        if isinstance(event, yaml.CollectionEndEvent):
            node, anchor = unfinished.pop()
            anchors[anchor] = node
            values += 1
        elif isinstance(event, yaml.ScalarEvent):
            span = event.start_mark.index, event.end_mark.index  # type: ignore[union-attr]
            node = anchors[event.anchor] = YamlNode(line, event.value, quoted=bool(event.style), span=span)
            values += 1
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise InputError(f"{source}:{line}: the alias *{event.anchor} has no finished anchor before it")
            node = anchors[event.anchor]
            values += node.size
        else:
            continue
        if values > MAX_YAML_VALUES:
            raise InputError(f"{source}:{line}: more than the limit of {MAX_YAML_VALUES:,} values, aliases expanded")
        unfinished[-1][0].children.append(node)
        unfinished[-1][0].size += node.size
    documents = [node for node in root.children if not node.is_empty]
    if len(documents) > 1:
        raise InputError(f"{source}:{documents[1].line}: a second YAML document; remove the '---' before it")
    return documents[0] if documents else YamlNode(line=1, text="")
