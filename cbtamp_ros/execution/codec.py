"""Dataclasses as versioned JSON, checked against their annotations on the way in."""

import dataclasses
import functools
import json
import math
import types
from collections.abc import Callable, Mapping
from enum import Enum
from typing import Any, Literal, TypeAlias, TypeVar, Union, get_args, get_origin, get_type_hints

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.geometry import Pose
from cbtamp_ros.model.plan import Plan
from cbtamp_ros.model.plan_file import plan_from_json, plan_to_json

VERSION = 1
Message = TypeVar("Message")
Reader: TypeAlias = Callable[[Any], Any]


def encode(message: Any) -> str:
    return json.dumps({"version": VERSION, **_as_json(message)}, default=_as_json, separators=(",", ":"))


def decode(kind: type[Message], text: str) -> Message:
    """Raises an `InputError` if the text is no such message. Keys from a later release are ignored."""
    try:
        data = json.loads(text)
        if data["version"] != VERSION:
            raise ValueError(f"version {data['version']!r}, where this release reads {VERSION}")
        message: Message = _reader(kind)(data)  # type: ignore[arg-type]
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"not a {kind.__name__} message: {str(error)[:200]}") from error
    return message


def _as_json(value: Any) -> dict[str, Any]:
    if isinstance(value, Plan):
        return plan_to_json(value)
    return {name: getattr(value, name) for name in value.__dataclass_fields__}


@functools.cache
def _reader(hint: Any) -> Reader:
    origin, arguments = get_origin(hint), get_args(hint)
    if hint is Plan:
        return plan_from_json
    if hint is Pose:
        numbers = _reader(tuple[float, float, float])
        return lambda data: Pose(*numbers(data))
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        readers = {name: _reader(field_hint) for name, field_hint in get_type_hints(hint).items()}
        return lambda data: hint(**{name: readers[name](value) for name, value in data.items() if name in readers})
    if origin is Literal:
        return lambda data: _checked(data, data in arguments, hint)
    if origin in (Union, types.UnionType):
        if type(None) not in arguments:  # of enums
            members = {member.value: member for kind in arguments for member in kind}
            return lambda data: members.get(data) or arguments[-1](data)
        given = _reader(arguments[0])
        return lambda data: None if data is None else given(data)
    if isinstance(hint, type) and issubclass(hint, Enum):
        return hint
    if origin in (Mapping, dict):
        entry = _reader(arguments[1])
        return lambda data: {key: entry(value) for key, value in data.items()}
    if origin is tuple and arguments[-1] is Ellipsis:
        item = _reader(arguments[0])
        return lambda data: tuple(map(item, _checked(data, isinstance(data, list), hint)))
    if origin is tuple:
        items = [_reader(argument) for argument in arguments]
        return lambda data: tuple(read(value) for read, value in zip(items, data, strict=True))
    if hint is float:
        return lambda data: float(_checked(data, type(data) in (int, float) and math.isfinite(data), hint))
    return lambda data: _checked(data, type(data) is hint, hint)


def _checked(data: Any, holds: bool, hint: Any) -> Any:
    if not holds:
        raise ValueError(f"{data!r} is no {getattr(hint, '__name__', hint)}")
    return data
