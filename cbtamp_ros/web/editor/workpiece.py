"""A scenario file that is being edited. It may be unfinished, or wrong."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from cbtamp_ros.model.errors import InputError
from cbtamp_ros.model.fields import Field
from cbtamp_ros.model.files import check_writable, read_text, write_atomically
from cbtamp_ros.model.limits import MAX_YAML_BYTES
from cbtamp_ros.model.pasted_text import with_whole_characters
from cbtamp_ros.model.scenario import Scenario
from cbtamp_ros.model.scenario_file import read_unfinished
from cbtamp_ros.web.editor.yaml_edits import with_key_renamed, with_references_renamed, with_value

SECTIONS = "robots", "stations", "zones", "rules", "tasks"
# By the section of a name: the section and the keys that may refer to it.
_REFERENCES = {
    "robots": ("tasks", ("by",)),
    "stations": ("tasks", ("at", "from", "to")),
    "zones": ("robots", ("avoid", "within")),
    "tasks": ("tasks", ("after",)),
}
_UNDOS = 200
_ENCODINGS = "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"
_MAPPINGS, _LISTS_OF_NAMES = ("skills", "battery"), ("after", "by", "avoid")
_NEW_FILE = "# Metres, seconds and radians, in the map's frame.\nmap: {}\n"


class Workpiece:
    """With a `map_file`, it is a new scenario on that map."""

    def __init__(self, path: Path, map_file: Path | None = None) -> None:
        self.path, self._saved = path, None if map_file else read_text(path, MAX_YAML_BYTES)
        check_writable(path)
        if map_file and path.exists():
            raise InputError(f"{path}: exists already; edit that file, or choose another name")
        relative = map_file and os.path.relpath(map_file.parent.resolve() / map_file.name, path.parent.resolve())
        text = _NEW_FILE.format(json.dumps(relative, ensure_ascii=False)) if self._saved is None else self._saved
        self._newline, self._earlier = "\r\n" if "\r\n" in text else "\n", list[str]()
        self._ground: Scenario | None = None
        stored = b"" if map_file else path.read_bytes()
        self._encoding = next((each for each in _ENCODINGS if text.encode(each, "replace") == stored), "utf-8")
        self._take(_tidied(text))
        with_value(self.text, ("robots",), None)  # raises if no edit could be made

    def _take(self, text: str) -> None:
        scenario, self.problems = read_unfinished(text, self.path)
        ground = self._ground = self._ground or scenario  # the same objects, so that roadmaps are kept
        self.text, self.scenario = text, replace(scenario, map=ground.map, keepout=ground.keepout)

    @property
    def keys(self) -> dict[str, Any]:
        return _keys_of(self.text)

    @property
    def is_saved(self) -> bool:
        return self._saved is not None and _tidied(self._saved) == self.text

    @property
    def spare_path(self) -> Path:
        return self.path.with_suffix(f".unsaved{self.path.suffix}")

    @property
    def can_undo(self) -> bool:
        return bool(self._earlier)

    def edit(self, edits: Sequence[Mapping[str, Any]]) -> None:
        """Each has a `path`, and a `value`, `yaml` for one, or a name to `rename` it to. All or none are made."""
        text, before = self.text, self.text
        for edit in edits:
            path = edit.get("path")
            if not (
                isinstance(path, list) and 2 <= len(path) <= 3 and path[0] in SECTIONS and all(map(_is_name, path))
            ):
                raise InputError(f"an edit's path is one of {', '.join(SECTIONS)}, a name, and perhaps a key")
            if "rename" in edit:
                text = _renamed(text, path[0], path[1], edit["rename"])
            else:
                text = _set(text, path, _typed(str(edit["yaml"]), path[-1]) if "yaml" in edit else edit.get("value"))
        self._take(text)
        self._earlier = [*self._earlier[-_UNDOS:], before] if text != before else self._earlier

    def undo(self) -> None:
        if self._earlier:
            self._take(self._earlier.pop())

    def save(self) -> None:
        if (read_text(self.path, MAX_YAML_BYTES) if self.path.exists() else self._saved) != self._saved:
            write_atomically(self.spare_path, self.text)
            raise InputError(f"{self.path} has been changed by something else, so your version is in {self.spare_path}")
        text = self.text.replace("\n", self._newline)
        if text.encode(self._encoding, "replace").decode(self._encoding) != text:
            self._encoding = "utf-8"
        write_atomically(self.path, text.encode(self._encoding))
        self._saved = text


def _tidied(text: str) -> str:
    return with_whole_characters(re.sub("\r\n?", "\n", text))


def _is_name(name: object) -> bool:
    return isinstance(name, str) and name.isprintable() and 0 < len(name) <= 120 and name != "<<"


def _keys_of(text: str) -> dict[str, Any]:
    file = Field.parse(text, "scenario")
    return {section: file[section].plain() if file[section].is_mapping else {} for section in SECTIONS}


def _typed(text: str, key: str) -> Any:
    """What was typed into a field. A mapping needs no braces there, and a list no brackets."""
    is_bare = text.strip() and not text.lstrip().startswith(("{", "["))
    if is_bare and key in _MAPPINGS:
        text = f"{{{re.sub(': *', ': ', text)}}}"
    elif is_bare and "," in text:
        text = f"[{text}]"
    value = Field.parse(text, key).plain()
    return value if key in _LISTS_OF_NAMES else _with_numbers(value)


def _with_numbers(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_numbers(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_with_numbers(each) for each in value]
    if value and re.fullmatch(r"-?(\d{1,15}\.?\d*|\.\d+)", value, re.ASCII):
        return float(value) if "." in value else int(value)
    return value


def _set(text: str, path: Sequence[str], value: Any) -> str:
    edited = with_value(text, path, value)
    try:
        found: Any = _keys_of(edited)
        for key in path:
            found = found.get(key) if isinstance(found, dict) else None
        if (found is None) == (value is None):
            return edited
    except InputError:
        pass
    raise InputError(f"{'.'.join(path)} cannot be changed as it is written, with a YAML anchor say; use a text editor")


def _renamed(text: str, section: str, old: str, new: Any) -> str:
    if not _is_name(new) or new in _keys_of(text)[section]:
        raise InputError(f"choose a name that is printable, short, and not yet among the {section}")
    for each in (section, "rules") if section == "zones" else (section,):
        text = with_key_renamed(text, (each, old), new)
    return with_references_renamed(text, *_REFERENCES[section], old, new) if section in _REFERENCES else text
