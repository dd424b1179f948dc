"""How a monitor that has lost its memory finds out what it had cleared."""

from collections.abc import Mapping

from cbtamp_ros.execution.messages import Clearance, FleetState
from cbtamp_ros.execution.monitor.dependency_graph import DependencyGraph
from cbtamp_ros.execution.monitor.dispatch import Dispatcher
from cbtamp_ros.execution.monitor.track import Track
from cbtamp_ros.execution.route import Route


class Recovery:
    """Nobody is cleared while a robot is `unaccounted` for, since that one could be anywhere.

    The planner tells what it last heard from the old monitor, and each executor tells the rest. A robot that stays
    silent until it is lost is taken to hold all that it could have been cleared for since.
    """

    def __init__(self, tracks: Mapping[str, Track], dispatcher: Dispatcher, began: float, is_amnesic: bool) -> None:
        self._tracks, self._dispatcher, self._began = tracks, dispatcher, began
        self.unaccounted = {name for name, track in tracks.items() if track.route and is_amnesic}
        self._recalled: FleetState | None = None

    def advance(self, now: float, recalled: FleetState | None, lost_after: float) -> None:
        if self.unaccounted and recalled and self._recalled is None:
            self._take_over(recalled)
        if self._recalled is None:
            return
        for name in sorted(self.unaccounted):
            track = self._tracks[name]
            clearance, route, status = track.clearance, track.route, track.status
            if route and status and status.mission:
                clearance.limit = min(max(clearance.limit, status.sent), route.last)
                clearance.go = clearance.go or status.working
                if not (clearance.needs_replan or _is_on_stretch(track, route)):  # its executor has forgotten too
                    clearance.limit = max(clearance.limit, self._farthest(track, route, self._recalled))
            elif route and (route.itinerary.lost or now - self._began >= lost_after):
                self._assume_the_most(track, route, self._recalled)
            else:
                continue
            self.unaccounted.remove(name)

    def _take_over(self, recalled: FleetState) -> None:
        self._recalled = recalled
        self._dispatcher.remember(recalled)
        for name, track in self._tracks.items():
            old, new, route = recalled.robots.get(name, Clearance()), track.clearance, track.route
            if route is None:
                continue
            done_at = [waypoint for waypoint, job in route.stops if job.id in self._dispatcher.finished]
            new.progress = min(max(new.progress, old.progress, *done_at[-1:]), route.last)
            new.limit, new.pose = max(new.limit, new.progress), new.pose or old.pose
            if new.go is None and old.go in route.jobs:
                new.go, new.caller, new.call, new.answer = old.go, old.caller, old.call, old.answer
            new.go_since = old.go_since if new.go == old.go else self._began
            track.poses.doubt = track.poses.doubt or old.doubt

    def _assume_the_most(self, track: Track, route: Route, recalled: FleetState) -> None:
        clearance, (stop, job) = track.clearance, route.next_stop(self._dispatcher.finished)
        clearance.limit = max(clearance.limit, self._farthest(track, route, recalled))
        if job and clearance.limit == stop and clearance.go is None and not job.is_joint:
            clearance.go, clearance.go_since = job.id, self._began

    def _farthest(self, track: Track, route: Route, recalled: FleetState) -> int:
        """The last waypoint that it could have been cleared for."""
        old = recalled.robots.get(track.name)
        farthest = route.last if route.itinerary.lost else route.next_stop(self._dispatcher.finished).waypoint
        if old and old.limit >= route.first:
            unwatched = route.body.speed * (self._began - recalled.time)
            farthest = min(farthest, route.ahead(min(old.limit, route.last), unwatched + route.body.approach))
        farthest = max(farthest, track.clearance.progress)
        routes = {name: each.route for name, each in self._tracks.items() if each.route}
        progress = {name: self._tracks[name].clearance.progress for name in routes}
        if self.unaccounted == {track.name}:  # or the others may be farther on than we know
            sight = route.length(track.clearance.progress, farthest)
            farthest = min(farthest, DependencyGraph(routes, sight).limits(progress)[track.name][0])
        return farthest


def _is_on_stretch(track: Track, route: Route) -> bool:
    """By a pose that this monitor has seen. The one that the planner recalls may be long past."""
    clearance, pose, leeway = track.clearance, track.poses.claimed, route.body.leeway
    return pose is not None and route.is_near(pose.point, clearance.progress, clearance.limit, leeway)
