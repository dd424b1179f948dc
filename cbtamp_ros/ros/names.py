"""Topic and service names."""

SCHEDULE = "/cbtamp/schedule"
MISSION = "/cbtamp/mission"
CLEARANCE = "/cbtamp/clearance"
EVENTS = "/cbtamp/events"
ADD_TASKS = "/cbtamp/add_tasks"
COMMANDS = "/cbtamp/commands"
MAP = "/cbtamp/map"
DIAGNOSTICS = "/diagnostics"
DOCTOR = "/cbtamp/doctor"
CLICKED_POINT = "/cbtamp/clicked_point"
ANYBODYS_CLICKED_POINT = "/clicked_point"  # every RViz publishes here unless it is told otherwise
CONTROLS = {name: f"/cbtamp/{name}" for name in ("pause", "resume", "replan")}
MARKERS = {name: f"/cbtamp/markers/{name}" for name in ("roadmap", "conflicts", "stations", "paths", "robots")}

# Open-RMF's. Its supervisor passes requests on from the first topic to the second.
SUPERVISED_DOOR_REQUESTS, DOOR_REQUESTS, DOOR_STATES = "/adapter_door_requests", "/door_requests", "/door_states"

STATUS = "cbtamp/status"
WAYPOINTS = "cbtamp/waypoints"
SCAN_ON_MAP = "cbtamp/scan"
FOLLOW_PATH = "follow_path"
NAVIGATE_THROUGH_POSES = "navigate_through_poses"
LOCAL_COSTMAP = "local_costmap/costmap"
SPEED_LIMIT, BATTERY, DOCK_STATUS = "speed_limit", "battery_state", "dock_status"
CMD_VEL, ODOMETRY, SCAN = "cmd_vel", "odom", "scan"
# Nav2's nodes from the controller to the wheels. A stack may have only the first.
VELOCITY_CHAIN = "controller_server", "velocity_smoother", "collision_monitor"


def of_robot(robot: str, name: str) -> str:
    """A name in a robot's namespace. The robot's own name may start with a slash."""
    return f"/{robot.strip('/')}/{name}"


def door_service(door: str) -> str:
    return f"/cbtamp/doors/{door}/open"


def action_status(action: str) -> str:
    """The topic that has one publisher for each server of an action."""
    return f"{action}/_action/status"


def filled_in(pattern: str, robot: str) -> str:
    return pattern.replace("{robot}", robot.strip("/"))
