import io
from xml.etree import ElementTree

import numpy as np
import pytest
from builders import disc, example, scenario_of
from PIL import Image

from cbtamp_ros import InputError, plan
from cbtamp_ros.viz.picture import draw_picture
from cbtamp_ros.viz.scene import Layers, Scene


def pixels(scene):
    return np.asarray(Image.open(io.BytesIO(draw_picture(scene, "png"))).convert("RGB"))


@pytest.mark.parametrize(
    ("name", "solver", "layer"),
    [("demo", "cbtamp", "roadmap"), ("paper/3_long_passage", "cbtamp", "regions"), ("ten_rooms", "belief", "ellipses")],
)
def test_a_layer_is_drawn_on_request(name, solver, layer):
    made = plan(example(name), solver=solver, effort=0.2)
    plain, layered = (pixels(Scene(example(name), made, layers)) for layers in (Layers(), Layers(**{layer: True})))
    assert (plain != layered).any(axis=2).sum() > 2000


def test_svg_has_metre_axes_a_chart_and_names_as_text():
    name = r"<b>$\oops{$ & 棚"
    keys = {"stations": {name: {"at": [5, 3]}}, "tasks": {"job": {"do": "x", "at": name}}}
    scenario = scenario_of(robots={"ada": disc(1, 1, skills={"x": 5})}, **keys)
    texts = {
        text.strip() for text in ElementTree.fromstring(draw_picture(Scene(scenario, plan(scenario)), "svg")).itertext()
    }
    assert {"x (m)", "time (s)", "ada", "job", name} <= texts


def test_a_plan_for_another_fleet_is_refused():
    with pytest.raises(InputError, match="another scenario"):
        Scene(example("lake"), plan(scenario_of(robots={"ada": disc(1, 1)})))
