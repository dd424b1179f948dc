cimport cython

from cbtamp_ros.kernels.heap cimport Heap
from cbtamp_ros.kernels.profile cimport Profile

cdef double _NEVER, _HALF_TURN, _ANY_YAW

@cython.final
cdef class Ways:
    cdef readonly double[::1] seconds, tolls, yaws
    cdef readonly int[::1] is_goal

@cython.final
cdef class DrivenGraph:
    cdef readonly double[::1] xs, ys, headings, seconds
    cdef public double[::1] tolls
    cdef readonly int[::1] first_arc, heads, is_terminal
    cdef int[::1] _opposite
    cdef readonly Profile profile
    cdef readonly double pace
    cdef Heap _heap

    cpdef double turning(self, double yaw, double new_yaw)
    @cython.locals(ways=Ways, goal=long)
    cpdef Ways ways_to(self, list goals, double yaw)

cpdef double any_yaw()
