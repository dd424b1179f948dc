"""Building blocks of SDF, the XML in which Gazebo takes a world."""

import xml.etree.ElementTree as ElementTree
from collections.abc import Sequence
from typing import TypeAlias

Element: TypeAlias = ElementTree.Element
Value: TypeAlias = str | float | Sequence[float]


def add(parent: Element, path: str, value: Value | None = None, **attributes: str) -> Element:
    """Adds nested elements such as `geometry/box`, and returns the innermost, which gets the value and attributes."""
    for tag in path.split("/"):
        parent = ElementTree.SubElement(parent, tag)
    parent.attrib.update(attributes)
    parent.text = None if value is None else _as_text(value)
    return parent


def fill(parent: Element, /, **values: Value) -> Element:
    """Adds an element for each value, and returns the parent."""
    for tag, value in values.items():
        add(parent, tag, value)
    return parent


def _as_text(value: Value) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    return " ".join(map(_as_text, value)) if isinstance(value, Sequence) else f"{value:.9g}"


def add_system(parent: Element, file: str, name: str, **settings: Value) -> Element:
    """One of Gazebo's own plugins."""
    return fill(add(parent, "plugin", filename=f"gz-sim-{file}-system", name=f"gz::sim::systems::{name}"), **settings)


def add_shape(link: Element, tag: str, name: str, pose: Sequence[float], shape: str, **sizes: Value) -> Element:
    """A `visual` or a `collision`. The pose is x, y, z and yaw."""
    x, y, z, yaw = pose
    part = fill(add(link, tag, name=name), pose=(x, y, z, 0, 0, yaw))
    fill(add(part, f"geometry/{shape}"), **sizes)
    return part


def paint(visual: Element, colour: Sequence[float]) -> None:
    fill(add(visual, "material"), ambient=(*colour, 1), diffuse=(*colour, 1))
