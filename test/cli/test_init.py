import numpy as np
import pytest
from builders import write_map

from cbtamp_ros import load_scenario, plan
from cbtamp_ros.cli.main import main


def two_halls():
    """The larger hall is x = 3.2 to 11.8 m; a smaller one is walled off from it, and all around is unmapped."""
    grey = np.full((80, 120), 205)
    grey[2:-2, 2:-2] = 254
    grey[:, 30:32] = 0
    return grey


def test_the_scenario_plans_as_it_stands_in_the_largest_space(tmp_path, monkeypatch):
    (tmp_path / "maps: #1").mkdir()
    (tmp_path / "sites").mkdir()
    write_map(tmp_path / "maps: #1", two_halls())
    monkeypatch.chdir(tmp_path)
    assert main(["init", "maps: #1/map.yaml", "-o", "sites/a.yaml", "--model", "turtlebot3_waffle"]) == 0
    scenario = load_scenario(tmp_path / "sites/a.yaml")
    assert (len(scenario.robots), len(scenario.tasks)) == (3, 6)
    assert all(robot.path[:, 1].min() > 3.2 for robot in plan(scenario).robots.values())


def test_without_a_file_it_prints_and_it_replaces_none_unasked(tmp_path, capsys):
    occupancy, site = str(write_map(tmp_path, two_halls())), tmp_path / "site.yaml"
    assert main(["init", occupancy]) == 0
    site.write_text(capsys.readouterr().out + "# mine\n")
    assert main(["init", occupancy, "-o", str(site)]) == main(["init", occupancy, "-o", occupancy, "--force"]) == 2
    assert site.read_text().endswith("# mine\n")
    assert load_scenario(site).tasks


@pytest.mark.parametrize("grey", [np.zeros((30, 30)), np.full((4, 4), 254), np.full((10, 10), 254)])
def test_a_map_with_no_room_is_named(grey, tmp_path, capsys):
    assert main(["init", str(write_map(tmp_path, grey))]) == 2
    assert "too little free space" in capsys.readouterr().err


def test_a_keepout_mask_closes_its_black_cells(tmp_path):
    mask = np.full((40, 60), 254)
    mask[10:, 25:35] = 0
    write_map(tmp_path, np.full((80, 120), 254))
    write_map(tmp_path, mask, name="mask", resolution=0.2)
    robot = "{start: [2, 1], end: [10, 1], radius: 0.2, speed: 1}"
    (tmp_path / "site.yaml").write_text(f"map: map.yaml\nkeepout: mask.yaml\nrobots:\n  r: {robot}\n")
    assert plan(load_scenario(tmp_path / "site.yaml")).robots["r"].path[:, 2].max() > 6.3


def initialised(folder, grey, *options):
    assert main(["init", str(write_map(folder, grey)), "-o", str(folder / "site.yaml"), *options]) == 0
    return load_scenario(folder / "site.yaml")


@pytest.mark.parametrize("cells", [(14, 14), (10, 30), (25, 35), (36, 36)])
def test_a_small_room_gets_what_fits_and_is_told_so(cells, tmp_path, capsys):
    scenario = initialised(tmp_path, np.full(cells, 254), "--model", "turtlebot4")
    robots, stations = len(scenario.robots), len(scenario.stations)
    assert f"only {robots} of 3 robots and {stations} of 6 stations" in capsys.readouterr().err
    assert sum(len(robot.task_actions) for robot in plan(scenario, effort=0.1).robots.values()) == stations


@pytest.mark.parametrize("robots", [1, 5])
def test_as_many_robots_as_asked_for(robots, tmp_path, capsys):
    scenario = initialised(tmp_path, two_halls(), "--robots", str(robots))
    assert (len(scenario.robots), len(scenario.stations), capsys.readouterr().err) == (robots, 2 * robots, "")


@pytest.mark.parametrize("robots", ["0", "501"])
def test_a_number_of_robots_out_of_range_is_refused(robots, tmp_path, capsys):
    assert main(["init", str(write_map(tmp_path, two_halls())), "--robots", robots]) == 2
    assert "give 1 to 500" in capsys.readouterr().err


def test_nothing_is_placed_in_a_grey_outside(tmp_path):
    grey = np.full((150, 150), 220)
    grey[10:70, 10:70] = 254
    scenario = initialised(tmp_path, grey)
    places = [robot.start.point for robot in scenario.robots.values()] + [s.centre for s in scenario.stations.values()]
    assert all(1 < x < 7 and 8 < y < 14 for x, y in places)
