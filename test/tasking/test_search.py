import itertools
import random

import pytest
from builders import disc, scenario_of, task_model

from cbtamp_ros.model.budget import Budget
from cbtamp_ros.tasking.schedule import Timer
from cbtamp_ros.tasking.search import ScheduleSearch
from cbtamp_ros.tasking.waypoints import Waypoints


@pytest.mark.parametrize("objective", ["makespan", "sum_of_costs"])
@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_best_of_all_schedules(seed, objective):
    rng = random.Random(seed)
    robots = {"a": disc(1, 1, skills={"x": 2, "y": 9}), "b": disc(9, 5, skills={"x": 7, "y": 1}, end=[9, 1])}
    stations = {f"s{n}": {"at": [rng.uniform(1, 9), rng.uniform(1, 5)]} for n in range(4)}
    tasks = {f"t{n}": {"do": rng.choice("xy"), "at": f"s{n % 4}", "release": rng.choice([0, 0, 8])} for n in range(5)}
    model = task_model(scenario_of(robots=robots, stations=stations, tasks=tasks, objective=objective))
    waypoints = Waypoints(model, [], Budget())
    best = min(
        Timer(waypoints).schedule(order, [job.solo[robot] for job, robot in zip(model.jobs, who, strict=True)]).cost
        for order in itertools.permutations(range(5))
        for who in itertools.product((0, 1), repeat=5)
    )
    found = ScheduleSearch(model, rng, Budget()).propose(waypoints, effort=1)[0]
    assert found.cost.value == pytest.approx(best.value, rel=0.005)
