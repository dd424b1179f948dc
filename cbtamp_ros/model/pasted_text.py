"""Takes out of a YAML text what a web page or a chat has put in. Lines keep their numbers."""

import json
import re

_FENCE = re.compile(r"\s*(```|~~~)[`~]*\s*[\w+-]*\s*")
_ODD_SPACE = "[\u00a0\u2000-\u200a\u202f\u205f\u3000]"
_ZERO_WIDTH = "[\u200b\u2060\ufeff]"
_AS_WRITTEN = r"""(?<!\w)"[^"]*"|(?<!\w)'[^']*'|(?<!\S)#.*"""  # quoted text and comments
_GAP = re.compile(rf"{_AS_WRITTEN}|(?P<gap>(?:[ \t]|{_ODD_SPACE}|{_ZERO_WIDTH})+)")
_ESCAPE = re.compile(r"\\\\|(\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2})", re.IGNORECASE)


def is_fence(line: str) -> bool:
    return bool(_FENCE.fullmatch(line))


def without_fence(lines: list[str]) -> list[str]:
    """A Markdown fence is dropped if nothing but comments lies outside it."""
    content = [number for number, line in enumerate(lines) if line.strip() and not line.lstrip().startswith("#")]
    fences = {number for number in content[:1] + content[-1:] if is_fence(lines[number])}
    return ["" if number in fences else line for number, line in enumerate(lines)]


def with_plain_spaces(line: str) -> str:
    """No-break spaces and their kin become spaces, unless they are part of a name or a path."""

    def plain(match: re.Match[str]) -> str:
        before, after = line[: match.start()], line[match.end() :].rstrip("\r")
        is_within_a_name = before.strip("- \t\u00a0") and before[-1] not in ":,[{" and after[:1] not in ":,[]{}#"
        if match["gap"] is None or is_within_a_name:
            return match[0]
        return re.sub(_ZERO_WIDTH, "", re.sub(_ODD_SPACE, " ", match[0]))

    return line if line.isascii() else _GAP.sub(plain, line)


def with_whole_characters(text: str) -> str:
    """JSON escapes an emoji as two halves, which YAML refuses."""
    if not text.lstrip().startswith("{"):
        return text
    return _ESCAPE.sub(lambda match: json.loads(f'"{match[0]}"') if match[1] else match[0], text)
