"""Topic and service names."""

SCHEDULE = "/cbtamp/schedule"
MISSION = "/cbtamp/mission"
CLEARANCE = "/cbtamp/clearance"
EVENTS = "/cbtamp/events"
ADD_TASKS = "/cbtamp/add_tasks"
MAP = "/cbtamp/map"
DIAGNOSTICS = "/diagnostics"
CLICKED_POINT = "/clicked_point"
CONTROLS = {name: f"/cbtamp/{name}" for name in ("pause", "resume", "replan")}
MARKERS = {name: f"/cbtamp/markers/{name}" for name in ("roadmap", "conflicts", "stations", "paths", "robots")}

STATUS = "cbtamp/status"
WAYPOINTS = "cbtamp/waypoints"
FOLLOW_PATH = "follow_path"
NAVIGATE_THROUGH_POSES = "navigate_through_poses"
LOCAL_COSTMAP = "local_costmap/costmap"


def of_robot(robot: str, name: str) -> str:
    """A name in a robot's namespace. The robot's own name may start with a slash."""
    return f"/{robot.strip('/')}/{name}"


def filled_in(pattern: str, robot: str) -> str:
    return pattern.replace("{robot}", robot.strip("/"))
