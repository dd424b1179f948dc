"""`cbtamp export --real` and `--merge` write files that Nav2's own launch files accept."""

import pytest
import yaml
from fleet_sites import robot

from cbtamp_ros.cli.main import main

SITE = {
    "bounds": [0, 0, 6, 4],
    "robots": {"r1": {"model": "turtlebot4", "start": [1, 1]}, "r2": robot(4, 2, speed=0.8)},
}
THEIRS = """
controller_server:
  ros__parameters:
    enable_stamped_cmd_vel: true
    use_realtime_priority: true
    controller_plugins: [Mine, Spare]
    goal_checker_plugins: [loose]
    loose: {plugin: "nav2_controller::SimpleGoalChecker", xy_goal_tolerance: 0.25}
    Mine: {plugin: "nav2_mppi_controller::MPPIController", batch_size: 9}
    Spare: {plugin: "dwb_core::DWBLocalPlanner"}
local_costmap:
  local_costmap:
    ros__parameters:
      robot_radius: 0.1
      plugins: [voxels]
      voxels: {plugin: "nav2_costmap_2d::VoxelLayer", lidar: {topic: /scan}}
velocity_smoother:
  ros__parameters: {enable_stamped_cmd_vel: true, max_velocity: &cap [0.26, 0.0, 2.0], max_accel: *cap}
collision_monitor:
  ros__parameters:
    enable_stamped_cmd_vel: true
    use_sim_time: true
    cmd_vel_in_topic: cmd_vel_smoothed
    ring: {footprint_topic: /local_costmap/published_footprint}
"""


@pytest.fixture
def export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ROS_DISTRO", raising=False)
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(SITE))

    def export(*options, theirs=THEIRS, name="r1"):
        (tmp_path / "nav2.yaml").write_bytes(theirs if isinstance(theirs, bytes) else theirs.encode())
        code = main(["export", "site.yaml", "out", *options])
        return code or yaml.safe_load((tmp_path / f"out/nav2_{name}.yaml").read_text())

    return export


def values(content, node):
    section = content[node]
    return section.get(node, section)["ros__parameters"]


@pytest.mark.parametrize("options", [["--real"], ["--merge", "nav2.yaml"]])
def test_the_file_names_no_namespace_since_nav2s_launch_adds_it(export, tmp_path, options):
    content = export(*options)
    assert not any("/" in key or key == "r1" for key in content)
    assert "ros__parameters" in content["local_costmap"]["local_costmap"]
    assert "*id" not in (tmp_path / "out/nav2_r1.yaml").read_text()
    assert "set_initial_pose" not in values(content, "amcl")
    chain = "controller_server", "velocity_smoother", "collision_monitor"
    assert [values(content, node)["enable_stamped_cmd_vel"] for node in chain] == [True] * 3


def test_our_controller_replaces_theirs_under_the_name_that_their_trees_know(export):
    controller = values(export("--merge", "nav2.yaml"), "controller_server")
    assert (controller["controller_plugins"], controller["goal_checker_plugins"]) == (["Mine"], ["loose"])
    assert controller["Mine"]["plugin"].endswith("RegulatedPurePursuitController")
    assert controller["Mine"]["desired_linear_vel"] == 0.28
    assert controller["loose"]["xy_goal_tolerance"] < 0.1
    assert "batch_size" not in controller["Mine"]
    assert not {"Spare", "FollowPath"} & controller.keys()
    assert controller["use_realtime_priority"]


def test_topics_move_into_the_namespace_and_the_rest_is_kept(export):
    content = export("--merge", "nav2.yaml")
    costmap, monitor = values(content, "local_costmap"), values(content, "collision_monitor")
    assert (costmap["plugins"], costmap["voxels"]["lidar"]["topic"]) == (["voxels"], "/r1/scan")
    assert costmap["robot_radius"] > 0.17
    assert monitor["ring"]["footprint_topic"] == "/r1/local_costmap/published_footprint"
    assert (monitor["cmd_vel_in_topic"], monitor["use_sim_time"]) == ("cmd_vel_smoothed", False)


def test_a_file_written_for_one_robot_serves_another(export, capsys):
    theirs = """
controller_server: {ros__parameters: {odom_topic: /r1/odom, speed_limit_topic: /site/limit}}\t# shared by all
local_costmap: {local_costmap: {ros__parameters: {global_frame: r1/odom, a: {topic: /r1/front/scan}, b: {topic: ""}}}}
---
"""
    content = export("--merge", "nav2.yaml", "--tf", "shared", theirs=theirs, name="r2")
    controller, costmap = values(content, "controller_server"), values(content, "local_costmap")
    assert (controller["odom_topic"], controller["speed_limit_topic"]) == ("/r2/odom", "/site/limit")
    assert (costmap["global_frame"], costmap["a"]["topic"], costmap["b"]["topic"]) == ("r2/odom", "/r2/front/scan", "")
    assert "all robots share /site/limit" in capsys.readouterr().err


def test_facts_about_the_hardware_are_kept_but_not_one_pose_for_all(export, capsys):
    facts = {"scan_topic": "filtered", "robot_model_type": "nav2_amcl::OmniMotionModel", "base_frame_id": "chassis"}
    amcl = {"amcl": {"ros__parameters": {**facts, "update_min_d": 0.25, "set_initial_pose": True}}}
    content = export("--merge", "nav2.yaml", theirs=THEIRS.replace("radius: 0.1", "radius: 0.45") + yaml.dump(amcl))
    assert {**facts, "update_min_d": 0.1, "set_initial_pose": False}.items() <= values(content, "amcl").items()
    assert values(content, "local_costmap")["robot_radius"] == 0.45
    assert "robot_radius is 0.45, but r1 has 0.175" in capsys.readouterr().err


def test_the_commander_gets_our_tree_and_plans_on_the_map_alone(export, tmp_path):
    layers = {"map": {"plugin": "nav2_costmap_2d::StaticLayer"}, "seen": {"plugin": "nav2_costmap_2d::ObstacleLayer"}}
    costmap = {"global_costmap": {"global_costmap": {"ros__parameters": {"plugins": list(layers), **layers}}}}
    content = export("--merge", "nav2.yaml", "--driver", "commander", theirs=THEIRS + yaml.dump(costmap))
    assert values(content, "global_costmap")["plugins"] == ["map"]
    assert (tmp_path / "out/navigate_stretch.xml").samefile(
        values(content, "bt_navigator")["default_nav_through_poses_bt_xml"]
    )


def test_a_cap_on_speed_is_raised_only_within_a_turtlebots_rating(export, capsys):
    assert values(export("--merge", "nav2.yaml"), "velocity_smoother")["max_velocity"] == [0.28, 0.0, 2.0]
    assert values(export("--merge", "nav2.yaml", name="r2"), "velocity_smoother")["max_velocity"][0] == 0.26
    said = capsys.readouterr().err
    assert "velocity_smoother holds r2 to 0.26 m/s" in said
    assert "r1: changed velocity_smoother: max_velocity" in said


@pytest.mark.parametrize(
    ("theirs", "options", "stamped"),
    [
        (THEIRS, [], True),
        (THEIRS.replace("enable_stamped_cmd_vel", "unrelated"), [], None),
        (THEIRS, ["--stamped-cmd-vel", "false"], False),
    ],
    ids=["stamped", "default", "chosen"],
)
def test_every_link_of_the_chain_keeps_one_type_of_velocity(export, theirs, options, stamped):
    content = export("--merge", "nav2.yaml", *options, theirs=theirs)
    chain = "controller_server", "velocity_smoother", "collision_monitor"
    assert {values(content, node).get("enable_stamped_cmd_vel") for node in chain} == {stamped}


def test_a_chain_of_mixed_types_is_pointed_out(export, capsys):
    export("--merge", "nav2.yaml", theirs=THEIRS.replace("enable_stamped_cmd_vel", "unrelated", 1))
    assert "no command reaches the wheels" in capsys.readouterr().err


def test_merging_twice_or_from_another_shape_of_file_changes_nothing(export):
    once = export("--merge", "nav2.yaml")
    for theirs in (
        yaml.safe_dump(once),
        yaml.safe_dump({"/**": yaml.safe_load(THEIRS)}),
        yaml.safe_dump({name: yaml.safe_load(THEIRS) for name in ("r1", "r2")}),
        THEIRS.replace("\n", "\r\n").encode("utf-8-sig"),
    ):
        assert export("--merge", "nav2.yaml", theirs=theirs) == once


@pytest.mark.parametrize(
    ("theirs", "message"),
    [
        ("", "has no controller_server"),
        ("amcl: {ros__parameters: {max_beams: 9}}", "has no controller_server for r1, but amcl"),
        ("controller_server: {failure_tolerance: 1.0}", "parameters go under"),
        ("controller_server: [", "nav2.yaml:"),
        ("- a list", "expected a mapping"),
    ],
)
def test_a_file_that_is_not_nav2s_is_refused_and_nothing_is_written(export, capsys, tmp_path, theirs, message):
    assert export("--merge", "nav2.yaml", theirs=theirs) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_file_to_merge_into_is_never_overwritten(export, tmp_path):
    export("--merge", "nav2.yaml")
    (tmp_path / "out/nav2_r1.yaml").write_text(THEIRS)
    assert export("--merge", "out/nav2_r1.yaml") == 2
    assert (tmp_path / "out/nav2_r1.yaml").read_text() == THEIRS
