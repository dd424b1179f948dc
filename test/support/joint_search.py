"""Exhaustive search over joint states on a tiny grid: the yardstick for TMP-CBS.

In each second a robot waits, moves one cell, loads, unloads, or hands over to a neighbour. Robots never share a cell
or swap cells.
"""

import heapq
import itertools
import math

WAITING, DELIVERED = -1, -2  # otherwise a parcel's state is the number of the robot that holds it


def optimum(spaces, starts, parcels, may_meet, objective):
    """`spaces` are each robot's cells, `parcels` (from, to) pairs, and `may_meet` tests two cells for a handover."""
    queue, seen = [(0, tuple(starts), (WAITING,) * len(parcels))], set()
    while queue:
        cost, cells, states = heapq.heappop(queue)
        open_parcels = sum(state != DELIVERED for state in states)
        if not open_parcels:
            return cost
        if (cells, states) in seen:
            continue
        seen.add((cells, states))
        choices = [
            list(_choices(robot, spaces[robot], cells, states, parcels, may_meet)) for robot in range(len(cells))
        ]
        for joint in itertools.product(*choices):
            after = tuple(cell for cell, _ in joint)
            changes = dict(change for _, change in joint if change)
            pairs = itertools.combinations(range(len(cells)), 2)
            if any(after[a] == after[b] or (after[a], after[b]) == (cells[b], cells[a]) for a, b in pairs):
                continue
            givers = [
                (robot, change[1])
                for robot, (_, change) in enumerate(joint)
                if change and change[1] not in (robot, DELIVERED)
            ]
            if any(joint[taker] != (cells[taker], None) for _, taker in givers) or len({t for _, t in givers}) < len(
                givers
            ):
                continue
            new_states = tuple(changes.get(parcel, state) for parcel, state in enumerate(states))
            heapq.heappush(queue, (cost + (open_parcels if objective == "sum_of_costs" else 1), after, new_states))
    return math.inf


def _choices(robot, space, cells, states, parcels, may_meet):
    """(next cell, (parcel, its next state) or None) pairs."""
    x, y = here = cells[robot]
    yield from ((cell, None) for cell in (here, (x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)) if cell in space)
    for parcel, (state, (source, target)) in enumerate(zip(states, parcels, strict=True)):
        if state == WAITING and here == source and robot not in states:
            yield here, (parcel, robot)
        if state == robot:
            if here == target:
                yield here, (parcel, DELIVERED)
            for taker, there in enumerate(cells):
                if taker not in states and math.dist(here, there) == 1 and may_meet(here, there):
                    yield here, (parcel, taker)
