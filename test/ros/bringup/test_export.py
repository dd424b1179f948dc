"""The exported world and map have the scenario's walls."""

import math
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest
import shapely
import yaml
from fleet_sites import box, robot
from PIL import Image
from scipy import ndimage

from cbtamp_ros import load_scenario
from cbtamp_ros.cli.main import main
from cbtamp_ros.model.occupancy import load_map
from cbtamp_ros.model.resources import shared_file
from cbtamp_ros.ros.bringup.gazebo.robot_sdf import LIDAR_HEIGHT
from cbtamp_ros.world.walls import Walls

POLYGONS = {
    "bounds": [-3, -2, 5.02, 4],
    "obstacles": [
        box(0, 0, 1, 2),
        [[2, -1], [4, -1], [4, 1], [3, -0.2], [2, 1]],
        [[2, 3], [3, 2], [3.5, 2.5], [2.5, 3.5]],
    ],
    "robots": {"r": robot(-2, -1)},
    "stations": {
        '<cart> & "co"': {"around": box(-2, 2, -1, 3)},
        "dock": {"at": [-1, -1, 1]},
        "bay": {"area": box(0, 3, 1, 3.5)},
    },
}


@pytest.fixture(scope="module", params=["demo", "polygons", "noisy map"])
def exported(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    path, site = folder / "site.yaml", POLYGONS
    if request.param == "noisy map":
        noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(90, 140)), 3)
        noise[70:, :20] = -1
        Image.fromarray(np.select([noise < 0.04, noise < 0.08], [254, 0], 205).astype(np.uint8)).save(folder / "m.png")
        meta = {"image": "m.png", "resolution": 0.05, "origin": [-2.5, -1.5, 0], "negate": 0}
        (folder / "m.yaml").write_text(yaml.safe_dump({**meta, "free_thresh": 0.25, "occupied_thresh": 0.65}))
        site = {"map": "m.yaml", "robots": POLYGONS["robots"], "obstacles": [box(1, 1, 2, 1.5)]}
    path.write_text(yaml.safe_dump(site))
    path = shared_file("maps/demo.yaml") if request.param == "demo" else path
    assert main(["export", str(path), str(folder / "out")]) == 0
    return load_scenario(path), folder / "out"


def boxes(folder, model, tag):
    shapes = []
    for part in ElementTree.parse(folder / "world.sdf").findall(f".//model[@name='{model}']/link/{tag}"):
        x, y, _, _, _, yaw = map(float, part.findtext("pose").split())
        length, width, _ = map(float, part.findtext("geometry/box/size").split())
        upright = shapely.box(x - length / 2, y - width / 2, x + length / 2, y + width / 2)
        shapes.append(shapely.affinity.rotate(upright, yaw, use_radians=True))
    return shapes


def wall_triangles(folder, tag):
    """Each is three corners, read from the binary STL files that the world names."""
    names = ElementTree.parse(folder / "world.sdf").findall(f".//model[@name='site-walls']/link/{tag}//uri")
    layout = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])
    return np.concatenate([np.fromfile(folder / name.text, layout, offset=84)["corners"] for name in names])


def samples(scenario):
    points = np.random.default_rng(1).uniform(scenario.bounds[:2], scenario.bounds[2:], (4000, 2))
    return points, Walls.of(scenario).clearance(points)


def test_from_anywhere_on_the_floor_the_mesh_is_as_far_as_the_nearest_wall(exported):
    scenario, folder = exported
    triangles, (points, clearance) = wall_triangles(folder, "collision"), samples(scenario)
    tops = shapely.polygons(triangles[(triangles[..., 2] > LIDAR_HEIGHT).all(axis=1), :, :2])
    to_mesh = shapely.distance(shapely.union_all(tops), shapely.points(points))
    assert to_mesh[clearance > 0] == pytest.approx(clearance[clearance > 0], abs=0.015)
    assert np.array_equal(triangles, wall_triangles(folder, "visual"))


def test_cells_are_merged_into_few_boxes(tmp_path):
    assert main(["export", str(shared_file("maps/demo.yaml")), str(tmp_path)]) == 0
    assert len(wall_triangles(tmp_path, "collision")) <= 25 * 10


def test_the_camera_opens_on_the_site(exported):
    scenario, folder = exported
    x, y, z, _, pitch, yaw = map(float, ElementTree.parse(folder / "world.sdf").findtext(".//camera_pose").split())
    ahead = z / math.tan(pitch)
    looked_at = shapely.Point(x + ahead * math.cos(yaw), y + ahead * math.sin(yaw))
    assert shapely.affinity.scale(shapely.box(*scenario.bounds), 0.4, 0.4).contains(looked_at)


def test_stations_are_marked_but_are_nothing_to_hit(exported):
    scenario, folder = exported
    marks = shapely.union_all(boxes(folder, "site-stations", "visual"))
    assert all(marks.distance(station.shape) <= scenario.reach + 1e-3 for station in scenario.stations.values())
    assert boxes(folder, "site-stations", "collision") == []


def test_nav2s_map_has_the_same_walls_and_no_unknown_space_turned_free(exported):
    scenario, folder = exported
    occupancy, (points, clearance) = load_map(folder / "site_map.yaml"), samples(scenario)
    assert occupancy.warnings == ()
    assert occupancy.is_free(points[clearance > 0.07]).all()
    assert not occupancy.is_free(points[clearance == 0]).any()


def test_solids_are_hollow_on_the_map_or_amcl_would_drift_into_them(tmp_path):
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(POLYGONS))
    assert main(["export", str(tmp_path / "site.yaml"), str(tmp_path)]) == 0
    occupancy = load_map(tmp_path / "site_map.yaml")
    row, left = np.round((np.array([1, 0]) - occupancy.origin[::-1]) / occupancy.resolution).astype(int)
    assert occupancy.cells[row, left - 1 : left + 21].tolist() == [0, 100, *[-1] * 18, 100, 0]


def test_an_export_never_overwrites_the_scenarios_own_map(tmp_path):
    assert main(["export", str(shared_file("maps/demo.yaml")), str(tmp_path)]) == 0
    (tmp_path / "site.yaml").write_text(yaml.safe_dump({"map": "site_map.yaml", "robots": {"r": robot(1, 1)}}))
    assert main(["export", str(tmp_path / "site.yaml"), str(tmp_path)]) == 2
