"""The console of a real running fleet, in real Chromium and under schemathesis."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from browsing import expect, pixel_of, row, use, visiting
from fleet_sites import brisk, site_with
from ros_fleet import PATIENCE, Fleet
from web_client import ask

MARKUP = '<img src=x onerror="document.title=1">'


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    site = brisk(site_with("depot", **{MARKUP: {"do": "scan", "at": "ne", "release": 90_000}}), "a", "b")
    options = "--sim", "loopback", "--speedup", "2", "--console", "0"
    with Fleet(tmp_path_factory.mktemp("console"), site, *options) as fleet:
        fleet.wait_for(lambda: "the console is at" in fleet.log and fleet.missions and fleet.missions[-1].epoch)
        fleet.url = re.search(r"the console is at (\S+)", fleet.log)[1]
        yield fleet
        assert "Traceback" not in fleet.log


def test_an_operator_adds_a_task_cancels_another_and_outlasts_a_restart_of_the_planner(fleet, browser):
    with visiting(browser, fleet.url) as page:
        expect(row(page, "Tasks", MARKUP)).to_contain_text("open")
        page.get_by_label("Skill").select_option("scan")
        use(page, "Add a task", (2, 3))
        expect(row(page, "Tasks", "scan at point_")).to_contain_text("done")
        expect(page.locator("#mean")).to_contain_text(" s")
        row(page, "Tasks", MARKUP).get_by_role("button", name="Cancel").click()
        expect(row(page, "Tasks", MARKUP)).to_contain_text("cancelled")

        use(page, "Add a task", (2.5, 7))
        expect(row(page, "Tasks", "scan at nw")).to_contain_text("ends in")
        fleet.kill_now("planner_node")
        expect(page.get_by_role("alert").first).to_contain_text("Lost the fleet: the planner")
        expect(page.locator("#lost")).to_be_empty()
        expect(row(page, "Tasks", "scan at nw")).to_contain_text("done")
        row(page, "Tasks", MARKUP).get_by_role("button", name="Retry").click()
        expect(row(page, "Tasks", MARKUP)).to_contain_text("open")
        assert (page.locator("img").count(), page.title()) == (0, "site")


def test_a_tablet_and_a_keyboard_can_do_it_all(fleet, browser):
    with visiting(browser, fleet.url, viewport={"width": 768, "height": 1024}, has_touch=True) as page:
        page.get_by_role("button", name="Withdraw: b").tap()
        page.get_by_role("button", name="Restore: b").tap()
        page.get_by_role("button", name="Close an area").tap()
        for corner in ((5, 5), (7, 6)):
            page.touchscreen.tap(*pixel_of(page, corner))
        expect(row(page, "Zones", "area_")).to_contain_text("closed")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

        row(page, "Zones", "area_").get_by_role("button").press("Enter")
        expect(row(page, "Zones", "area_")).to_have_count(0)
        page.get_by_role("button", name="Pause").press("Enter")
        expect(page.get_by_role("button", name="Resume")).to_be_focused()
        page.keyboard.press("Enter")
        expect(page.get_by_role("button", name="Pause")).to_be_focused()
        page.get_by_role("button", name="Add a task").press("Enter")
        for key in (*["ArrowUp"] * 5, "Enter"):
            page.keyboard.press(key)
        expect(page.locator("#notice")).to_contain_text("accepted carry_")


def test_schemathesis_finds_no_server_error_and_no_answer_unlike_the_description(fleet, tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{fleet.url}openapi.json", "--checks", checks]
    command += ["--exclude-path", "/api/events", "--phases", "examples,fuzzing", "--max-examples", "8", "--seed", "1"]
    command += ["--request-timeout", str(PATIENCE), "--suppress-health-check", "all"]
    verdict = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=5 * PATIENCE)
    assert verdict.returncode == 0, verdict.stdout[-6000:]
    assert ask(fleet.url, "POST", "/api/resume")[0] == 200


def test_the_fleet_works_on_while_its_console_is_dead_and_the_page_says_so(fleet, browser):
    with visiting(browser, fleet.url) as page:
        expect(page.locator("#lost")).to_be_empty()
        assert ask(fleet.url, "POST", "/api/tasks", "tasks: {last: {do: scan, at: sw}}")[0] == 200
        replans = ask(fleet.url, "GET", "/api/fleet")[1]["replans"]
        fleet.kill_now("console_node")
        expect(page.locator("#lost")).to_contain_text("the console does not answer")
    fleet.wait_for(lambda: fleet.missions[-1].tasks.get("last") == "done" and fleet.log.count("the console is at") == 2)
    assert fleet.missions[-1].replans <= replans + 1
