"""`cbtamp edit`, in a real browser."""

import contextlib
import re
import subprocess
import sys

import numpy as np
import pytest
from browsing import drag, expect, pixel_of, use, visiting
from builders import write_map

from cbtamp_ros import load_scenario
from cbtamp_ros.cli.main import main


@contextlib.contextmanager
def editing(*words):
    command = [sys.executable, "-m", "cbtamp_ros", "edit", "--no-browser", *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as editor:
        try:
            yield re.search(r"http://[^;]+", editor.stdout.readline())[0]
        finally:
            editor.terminate()
            editor.stdout.read()
    assert editor.returncode == 0


def is_shaded(page, point):
    pixel = "byId('still').getContext('2d').getImageData(...toScreen(...point), 1, 1).data"
    red, green, *_ = page.evaluate(f"point => [...{pixel}]", point)
    return red > green + 30


def test_a_scenario_is_built_from_a_bare_map_and_planned(browser, tmp_path):
    grey = np.full((60, 100), 254)
    grey[:, 70:72] = 0
    with editing(write_map(tmp_path, grey)) as url, visiting(browser, url) as page:
        problems = page.get_by_role("list", name="Problems")
        expect(problems).to_contain_text("robots: is missing")
        use(page, "Add a robot", (1, 1))
        use(page, "Add a task", (8.5, 3))
        expect(problems).to_contain_text("No robot can get to the station station1")
        expect(page.locator("#verdict")).to_contain_text("is red")
        page.evaluate("shading.decode().then(drawStill)")
        assert (is_shaded(page, [9.3, 1.3]), is_shaded(page, [4.3, 1.3])) == (True, False)
        drag(page, (8.5, 3), (6, 3))
        expect(page.locator("#verdict")).to_contain_text("None")

        use(page, "Add a zone", (3, 0.5), (4, 5))
        expect(page.locator("#chosen")).to_have_text("zone: zone1")
        drag(page, (4, 5), (5, 5.5))
        for key, text in (("speed", "0.1"), ("name", "<b>wet</b>")):
            page.get_by_label(key, exact=True).fill(text)
            page.keyboard.press("Enter")
        expect(page.locator("#chosen")).to_have_text("zone: <b>wet</b>")
        drag(page, (1, 1), (7.1, 1))
        expect(problems).to_contain_text("in a wall")
        page.get_by_role("button", name="Undo").click()
        expect(page.locator("#verdict")).to_contain_text("None")
        page.keyboard.press("Control+s")
        expect(page.locator("#saved")).to_have_text("Saved")

        page.get_by_role("button", name="Plan and play").click()
        player = page.frame_locator("iframe")
        expect(player.locator("#title")).to_contain_text("makespan")
        expect(player.locator("#clock")).not_to_contain_text("0.0 s of")
        page.get_by_role("button", name="Back to the editor").click()
        page.mouse.click(*pixel_of(page, (6, 3)))
        page.get_by_label("name", exact=True).fill("shelf")
        page.get_by_role("button", name="Remove").click()
        expect(problems).to_contain_text("unknown station 'shelf'")
    saved = load_scenario(tmp_path / "map_site.yaml")
    assert saved.stations["station1"].centre == pytest.approx((6, 3), abs=0.05)
    assert (saved.rules["<b>wet</b>"].speed, saved.zones["<b>wet</b>"].bounds[3]) == pytest.approx((0.1, 5.5), abs=0.05)
    assert "shelf:" not in (tmp_path / "map_site.unsaved.yaml").read_text()


@pytest.mark.parametrize(
    ("text", "cause"),
    [(None, "add --map"), ("map: gone.yaml", "gone.yaml"), ("robots: [", "site.yaml:"), ("", "give either 'map")],
)
def test_what_cannot_be_edited_is_refused(tmp_path, capsys, text, cause):
    if text is not None:
        (tmp_path / "site.yaml").write_text(text)
    assert main(["edit", str(tmp_path / "site.yaml")]) == 2
    assert cause in capsys.readouterr().err
