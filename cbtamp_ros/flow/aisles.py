"""The small graph of a site: its halls, and the single-lane aisles between them."""

from typing import TYPE_CHECKING

import numpy as np

from cbtamp_ros.flow.lanes import LaneGraph
from cbtamp_ros.model.geometry import Floats
from cbtamp_ros.roadmap.graph import connected_parts, unique_pairs

if TYPE_CHECKING:
    import networkx

_SHORT_ARC = 2.0  # spacings; a longer one may pass through a part of the site without a node there


class Aisles:
    """Each node of a lane graph is in one of the `parts`: an aisle or door, in which robots cannot pass, or a hall."""

    def __init__(self, lanes: LaneGraph) -> None:
        self._lanes = lanes
        self._arcs = lanes.arcs[lanes.lengths < _SHORT_ARC * lanes.spacing]
        is_within = np.equal(*lanes.is_narrow[self._arcs].T)
        self.parts = connected_parts(len(lanes.points), self._arcs[is_within])

    def to_networkx(self) -> "networkx.Graph[int]":
        """A node for each part, with `is_aisle`, its `pos` and its `length` in metres. Neighbours have an edge."""
        import networkx  # slow to load, and not needed for a first plan

        graph: networkx.Graph[int] = networkx.Graph()
        for part, first in zip(*np.unique(self.parts, return_index=True), strict=True):
            points = self._lanes.points[self.parts == part]
            length = float(np.hypot(*np.ptp(points, axis=0))) + self._lanes.spacing
            is_aisle, middle = bool(self._lanes.is_narrow[first]), tuple(points.mean(axis=0).tolist())
            graph.add_node(int(part), is_aisle=is_aisle, pos=middle, length=length)
        graph.add_edges_from(unique_pairs(self.parts[self._arcs]).tolist())
        return graph

    def avoidable_lengths(self) -> Floats:
        """For each node, the length of its aisle if that lies on a cycle, so that robots have another way; else 0."""
        import networkx

        graph = self.to_networkx()
        graph.remove_edges_from(list(networkx.bridges(graph)))  # type: ignore[arg-type]  # its stubs take a bridge for a node
        lengths = [each["length"] * (each["is_aisle"] and graph.degree(part) > 0) for part, each in graph.nodes.items()]
        return np.array(lengths)[self.parts]
