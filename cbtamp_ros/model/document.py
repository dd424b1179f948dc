"""YAML or JSON text as a tree that remembers lines.

Scalars stay text until a field asks for a number, so a station called `on` or `1` keeps its name and `1e-1` is a
number. PyYAML's own loaders guess types, drop repeated keys and expand aliases without limit.
"""

import itertools
import json
import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.limits import MAX_YAML_DEPTH, MAX_YAML_VALUES

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass
class Node:
    """A scalar (`text`), or a list or mapping (`children`; a mapping's keys and values alternate)."""

    line: int
    text: str | None = None
    children: list["Node"] = field(default_factory=list)
    is_mapping: bool = False
    quoted: bool = False
    span: tuple[int, int] = (0, 0)
    size: int = 1

    @property
    def is_list(self) -> bool:
        return self.text is None and not self.is_mapping

    @property
    def is_empty(self) -> bool:
        return not self.quoted and self.text in ("", "~", "null", "Null", "NULL")

    @property
    def pairs(self) -> list[tuple["Node", "Node"]]:
        return list(zip(self.children[::2], self.children[1::2], strict=True))

    def decimal_comma(self) -> str | None:
        """A number such as `1,5` that YAML has split in two, in a list whose other commas have a space."""
        neighbours = list(itertools.pairwise(self.children))
        tight = [(a, b) for a, b in neighbours if b.span[0] == a.span[1] + 1]
        joined = [f"{a.text},{b.text}" for a, b in tight]
        split = [text for text in joined if re.fullmatch(r"[-+]?\d+,\d+", text)]
        return split[0] if split and len(tight) < len(neighbours) else None


def parse_document(text: str, source: str) -> Node:
    if "\t" in text and _is_json(text):
        text = text.replace("\t", " ")  # JSON may be indented with tabs; YAML may not
    try:
        return _build(yaml.parse(text, Loader=_LOADER), source)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        if "nesting depth" in str(error.problem):  # newer PyYAML has a limit of its own, which it may reach first
            raise _too_deep(source, line + 1) from error
        has_tab = "\t" in "".join(text.splitlines()[line : line + 1])
        opened = f" ({error.context}, from line {error.context_mark.line + 1})" if error.context_mark else ""
        advice = "; indent with spaces, not tabs" if has_tab else ""
        raise InputError(f"{source}:{line + 1}: not valid YAML: {error.problem}{opened}{advice}") from error
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{source}: not a YAML text file: {str(error).splitlines()[0]}") from error


def _too_deep(source: str, line: int) -> InputError:
    return InputError(f"{source}:{line}: nested deeper than the limit of {MAX_YAML_DEPTH} levels")


def _is_json(text: str) -> bool:
    try:
        json.loads(text)
    except (ValueError, RecursionError):
        return False
    return True


def _build(events: Any, source: str) -> Node:
    root = Node(line=1)
    unfinished: list[tuple[Node, str | None]] = [(root, None)]
    anchors: dict[str | None, Node] = {}
    values = 0
    for event in events:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.CollectionStartEvent):
            if len(unfinished) > MAX_YAML_DEPTH:
                raise _too_deep(source, line)
            unfinished.append((Node(line, is_mapping=isinstance(event, yaml.MappingStartEvent)), event.anchor))
            continue
        if isinstance(event, yaml.CollectionEndEvent):
            node, anchor = unfinished.pop()
            anchors[anchor] = node
            values += 1
        elif isinstance(event, yaml.ScalarEvent):
            span = event.start_mark.index, event.end_mark.index  # type: ignore[union-attr]
            node = anchors[event.anchor] = Node(line, event.value, quoted=bool(event.style), span=span)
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
    return documents[0] if documents else Node(line=1, text="")
