"""Changes one value of a YAML text, and leaves every other character as it is.

Round-trip libraries write the whole file anew, which moves comments and changes spacing.
"""

import contextlib
import functools
import itertools
import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import yaml

from cbtamp_ros.model.document import LOADER
from cbtamp_ros.model.errors import InputError

_INDENT = "  "


@dataclass
class _Extent:
    """Where a value stands. A mapping's `children` are its keys and values in turn."""

    start: int
    end: int
    event: Any
    children: list["_Extent"] = field(default_factory=list)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.event, yaml.MappingStartEvent)

    @property
    def is_block(self) -> bool:
        return isinstance(self.event, yaml.CollectionStartEvent) and not self.event.flow_style

    def values_of(self, keys: Sequence[str]) -> list["_Extent"]:
        return [self.children[place + 1] for key in keys if (place := self.place_of(key)) is not None]

    def place_of(self, key: str) -> int | None:
        keys = (getattr(child.event, "value", None) for child in self.children[::2] if self.is_mapping)
        return next((2 * number for number, each in enumerate(keys) if each == key), None)


def with_value(text: str, path: Sequence[str], value: Any) -> str:
    """What is missing is added after the last of its kind. None removes the key."""
    parent = _root(text)
    for depth, key in enumerate(path):
        rest = value
        for inner in reversed(path[depth + 1 :]):
            rest = {inner: rest}
        if (place := parent.place_of(key)) is None:
            return text if value is None else _appended(text, parent, key, rest, is_section=depth == 0)
        name, child = parent.children[place : place + 2]
        if depth == len(path) - 1 and isinstance(value, dict) and value and child.is_mapping and child.children:
            dropped = (each.event.value for each in child.children[::2] if each.event.value not in (*value, "<<"))
            for inner, each in (value | dict.fromkeys(dropped)).items():
                text = with_value(text, [*path, inner], each)
            return text
        if depth == len(path) - 1:
            return _removed(text, parent, place) if value is None else _replaced(text, name, child, value)
        if child.children:
            parent = child
        elif value is None:
            return text
        elif isinstance(child.event, yaml.AliasEvent):
            return _spliced(
                text, child.start, child.end, f"{{<<: {text[child.start : child.end]}, {_flow(rest, text)[1:]}"
            )
        elif depth == 0 and parent.is_block:
            text = _spliced(text, _after_colon(text, name), child.end, "")
            return _spliced(text, end := _line_end(text, name.end), end, _lines(rest, _indent_of(text, name) + _INDENT))
        else:
            return _replaced(text, name, child, rest)
    return text


def with_key_renamed(text: str, path: Sequence[str], name: str) -> str:
    extent = _root(text)
    for key in path:
        if (place := extent.place_of(key)) is None:
            return text
        old, extent = extent.children[place : place + 2]
    return _spliced(text, old.start, old.end, _flow(name, text))


def with_references_renamed(text: str, section: str, keys: Sequence[str], old: str, new: str) -> str:
    """Wherever an entry of the section has the old name under one of the keys, alone or in a list."""
    entries = [entry for each in _root(text).values_of([section]) for entry in each.children[1::2]]
    names = [name for entry in entries for value in entry.values_of(keys) for name in value.children or [value]]
    for name in sorted(names, key=lambda name: -name.start):
        text = _overwritten(text, name, new) if getattr(name.event, "value", None) == old else text
    return text


def _root(text: str) -> _Extent:
    starts = [0, *itertools.accumulate(len(line) + 1 for line in text.split("\n"))]
    unfinished = [_Extent(0, 0, None)]
    try:
        events: list[Any] = list(yaml.parse(text, Loader=LOADER))
    except yaml.YAMLError as error:
        line = getattr(getattr(error, "problem_mark", None), "line", 0) + 1
        raise InputError(f"line {line}: the editor takes no tabs, no-break spaces or Markdown fences") from error
    for event in events[1:-1]:
        start, end = (
            min(starts[min(mark.line, len(starts) - 1)] + mark.column, len(text))
            for mark in (event.start_mark, event.end_mark)
        )
        if isinstance(event, yaml.CollectionEndEvent):
            done = unfinished.pop()
            done.end = done.children[-1].end if done.is_block else end
        elif isinstance(event, yaml.NodeEvent):
            unfinished[-1].children.append(extent := _Extent(start, end, event))
            unfinished += [extent] * isinstance(event, yaml.CollectionStartEvent)
    return unfinished[0].children[0]


@functools.lru_cache(maxsize=1)
def _is_json(text: str) -> bool:
    with contextlib.suppress(ValueError):
        return isinstance(json.loads(text), dict)
    return False


def _flow(value: Any, document: str = "") -> str:
    if _is_json(document):
        return json.dumps(value, ensure_ascii=False)
    text = yaml.safe_dump([value], default_flow_style=True, width=math.inf, allow_unicode=True, sort_keys=False)
    return text.strip()[1:-1]


def _lines(entries: dict[str, Any], indent: str) -> str:
    return "".join(f"\n{indent}{_flow(key)}: {_flow(value)}" for key, value in entries.items())


def _spliced(text: str, start: int, end: int, new: str) -> str:
    return text[:start] + new + text[end:]


def _line_end(text: str, index: int) -> int:
    return f"{text}\n".index("\n", index)


def _line_start(text: str, index: int) -> int:
    return text.rfind("\n", 0, index) + 1


def _indent_of(text: str, key: _Extent) -> str:
    return " " * (key.start - _line_start(text, key.start))


def _after_colon(text: str, key: _Extent) -> int:
    return text.index(":", key.end) + 1


def _appended(text: str, parent: _Extent, key: str, value: Any, is_section: bool) -> str:
    if not parent.is_block:
        at = parent.children[-1].end if parent.children else parent.end - 1
        return _spliced(text, at, at, f"{', ' * bool(parent.children)}{_flow(key, text)}: {_flow(value, text)}")
    indent, end = _indent_of(text, parent.children[0]), _line_end(text, parent.end)
    if is_section and isinstance(value, dict):
        return _spliced(text, end, end, f"\n{indent}{_flow(key)}:{_lines(value, indent + _INDENT)}")
    return _spliced(text, end, end, _lines({key: value}, indent))


def _replaced(text: str, key: _Extent, old: _Extent, value: Any) -> str:
    if _is_like(old, value):
        for extent, new in reversed(list(_changes(old, value))):
            text = _overwritten(text, extent, new)
        return text
    if not (old.children or old.start == old.end):
        return _overwritten(text, old, value)
    start = _after_colon(text, key) if old.is_block or old.start == old.end else old.start
    comments = "".join(f"{_indent_of(text, key)}{comment}\n" for comment in _comments(text, start, old))
    text = _spliced(
        text, start, old.end, " " * (start != old.start or old.start == old.end) + _spelling(text, old, value)
    )
    return _spliced(text, line := _line_start(text, key.start), line, comments)


def _comments(text: str, start: int, extent: _Extent) -> list[str]:
    """Those from `start` to the end of a value."""
    if not isinstance(extent.event, yaml.CollectionStartEvent):
        return re.findall("#.*", text[start : extent.start])
    starts = [start, *(child.end for child in extent.children)]
    inner = [
        comment for at, child in zip(starts, extent.children, strict=False) for comment in _comments(text, at, child)
    ]
    return inner + re.findall("#.*", text[starts[-1] : extent.end])


def _spelling(text: str, old: _Extent, value: Any) -> str:
    """Others may refer to its anchor."""
    anchor = None if isinstance(old.event, yaml.AliasEvent) else old.event.anchor
    return f"&{anchor} " * bool(anchor) + _flow(value, text)


def _overwritten(text: str, old: _Extent, value: Any) -> str:
    with contextlib.suppress(AttributeError, ValueError):
        if float(old.event.value) == value:
            return text
    return _spliced(text, old.start, old.end, _spelling(text, old, value))


def _is_like(old: _Extent, value: Any) -> bool:
    """Whether both are lists of one shape, so that their numbers can be changed where they stand."""
    is_list = isinstance(old.event, yaml.SequenceStartEvent) and isinstance(value, list)
    return (
        is_list
        and len(old.children) == len(value)
        and all(_is_like(child, item) or not child.is_block for child, item in zip(old.children, value, strict=True))
    )


def _changes(old: _Extent, value: Any) -> Iterator[tuple[_Extent, Any]]:
    if not _is_like(old, value):
        yield old, value
        return
    for child, item in zip(old.children, value, strict=True):
        yield from _changes(child, item)


def _removed(text: str, parent: _Extent, place: int) -> str:
    key, value = parent.children[place : place + 2]
    before, after = text[_line_start(text, key.start) : key.start], text[value.end : _line_end(text, value.end)]
    has_its_own_lines = not before.strip() and re.fullmatch(r"\s*,?\s*(#.*)?", after) and not _is_json(text)
    if parent.is_block or has_its_own_lines:
        return _spliced(text, _line_start(text, key.start), _line_end(text, value.end) + 1, "")
    if place + 2 < len(parent.children):
        return _spliced(text, key.start, parent.children[place + 2].start, "")
    return _spliced(text, parent.children[place - 1].end if place else key.start, value.end, "")
