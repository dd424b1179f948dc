"""All the checks, in the order in which their findings are best cured."""

from cbtamp_ros.ros.doctor import chain_checks, parameter_checks, sensing_checks
from cbtamp_ros.ros.doctor.findings import Finding, problem
from cbtamp_ros.ros.doctor.observation import Observation, RobotSetup

_CHECKS = (
    sensing_checks.check_base,
    chain_checks.check_duplicates,
    sensing_checks.check_scan,
    sensing_checks.check_tf,
    chain_checks.check_lifecycle,
    parameter_checks.check_robot,
    parameter_checks.check_answers,
    parameter_checks.check_clock_source,
    parameter_checks.check_controller,
    parameter_checks.check_smoother,
    parameter_checks.check_costmap,
    parameter_checks.check_behaviour_tree,
    chain_checks.check_velocity_types,
    chain_checks.check_dead_topics,
    chain_checks.check_watchdog,
    sensing_checks.check_clocks,
    sensing_checks.check_map,
    sensing_checks.check_pose,
)


def examine(setup: RobotSetup, seen: Observation) -> list[Finding]:
    """Problems come first."""
    if not (seen.nodes or seen.action_servers or seen.odometry or seen.scan or seen.convention):
        return [_unheard(setup)]
    findings = [finding for check in _CHECKS for finding in check(setup, seen)]
    return sorted(findings, key=lambda finding: not finding.is_problem)


def _unheard(setup: RobotSetup) -> Finding:
    what = f"nothing is heard in the namespace /{setup.robot.namespace}"
    if setup.is_simulated:
        return problem(what, "the simulation has not started yet")
    environment = {"ROS_DOMAIN_ID": "0", **setup.environment}
    wanted = "ROS_DOMAIN_ID", "RMW_IMPLEMENTATION", "ROS_DISCOVERY_SERVER", "ROS_AUTOMATIC_DISCOVERY_RANGE"
    ours = ", ".join(f"{name}={environment[name]}" for name in wanted if environment.get(name))
    return problem(what, f"switch the robot on in that namespace, on the network settings of this terminal: {ours}")
