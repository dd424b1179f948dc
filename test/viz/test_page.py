"""The page, in a real browser."""

import pytest
from builders import disc, example, scenario_of
from playwright.sync_api import expect

from cbtamp_ros import plan
from cbtamp_ros.viz.page import render_page
from cbtamp_ros.viz.scene import Scene


@pytest.fixture
def show(browser, tmp_path):
    """Opens a scene. Afterwards, the page must have thrown nothing and fetched nothing."""
    page, trouble = browser.new_page(viewport={"width": 1000, "height": 800}), []
    page.on("pageerror", trouble.append)
    page.on("console", lambda message: message.type == "warning" or trouble.append(message.text))
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request.url))

    def open_page(scene):
        (tmp_path / "page.html").write_text(render_page(scene), "utf-8")
        page.goto((tmp_path / "page.html").as_uri())
        return page

    yield open_page
    page.close()
    assert trouble == []


def drawing(page, canvas):
    return page.evaluate(f"document.getElementById('{canvas}').toDataURL()")


def colour_at(page, point):
    rgb = page.evaluate(
        "([x, y]) => [...byId('moving').getContext('2d').getImageData(...toScreen(x, y), 1, 1).data]", point
    )
    return "#{:02x}{:02x}{:02x}".format(*rgb)


def test_the_slider_the_chart_and_the_robots_move_together(show):
    scenario = scenario_of(robots={"a": disc(1, 3, end=[9, 3])})
    scene = Scene(scenario, plan(scenario))
    page = show(scene)
    chart = drawing(page, "gantt")
    page.locator("#slider").fill("2")
    expect(page.locator("#clock")).to_have_text("2.0 s of 8.0 s")
    assert colour_at(page, [2.85, 3]) == scene.colours["a"] != colour_at(page, [0.85, 3])
    assert drawing(page, "gantt") != chart

    width = page.locator("#gantt").bounding_box()["width"]
    page.locator("#gantt").click(position={"x": 120 + (width - 121) * 0.75, "y": 25})
    assert float(page.locator("#slider").input_value()) == pytest.approx(6, abs=0.05)
    page.get_by_role("button", name="Play").click()
    expect(page.locator("#clock")).to_have_text("8.0 s of 8.0 s")


def test_the_pointer_reads_coordinates_that_zooming_keeps(show):
    page = show(Scene(example("demo")))
    expect(page.locator("#controls")).to_be_hidden()
    left, top = page.evaluate("toScreen(2, 1)")
    page.locator("#moving").hover(position={"x": left, "y": top})
    before, scale = page.locator("#pointer").text_content(), page.evaluate("state.scale")
    assert [float(value) for value in before.strip("[]").split(",")] == pytest.approx([2, 1], abs=0.03)
    page.mouse.wheel(0, -400)
    page.wait_for_function(f"() => state.scale > {scale}")
    assert page.evaluate("toScreen(2, 1)") == pytest.approx([left, top], abs=3)


def test_layers_switch_and_iterations_say_what_they_learned(show):
    scenario = example("paper/3_long_passage")
    made = plan(scenario)
    page = show(Scene(scenario, made))
    plain = drawing(page, "still")
    page.get_by_label("roadmap").check()
    assert drawing(page, "still") != plain
    page.get_by_label("roadmap").uncheck()
    assert drawing(page, "still") == plain
    for _ in made.stats["history"][1:]:
        page.get_by_label("Previous iteration").click()
    expect(page.locator("#learned")).to_contain_text("learned 1 conflict region(s), 1 of them narrow")
    assert drawing(page, "still") != plain


def test_names_stay_text(show, tmp_path):
    name = '</script><img src=x onerror="console.log(1)"><!--'
    keys = {"stations": {name: {"at": [5, 3]}}, "tasks": {name: {"do": "x", "at": name}}}
    scenario = scenario_of(robots={"a": disc(1, 1, skills={"x": 5})}, **keys)
    page = show(Scene(scenario, plan(scenario, solver="belief")))
    page.get_by_label("ellipses").check()
    assert page.evaluate("scene.stations[0].name") == name
    assert page.locator("img").count() == 0
