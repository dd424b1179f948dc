cimport cython
from libc cimport math

from cbtamp_ros.kernels.encounter cimport Encounter
from cbtamp_ros.kernels.profile cimport Profile

cdef double _NEVER, _TOUCH
cdef long _RELEASED, _FIRM, _YIELDING

@cython.final
cdef class Reservations:
    cdef double _left, _bottom, _largest, _longest_headway, _side
    cdef long _columns, _rows, _room, _tests
    cdef double[::1] _sizes, _headways, _windows, _motions, _unsafe
    cdef int[::1] _counts, _listed, _robots, _kinds, _tested_in
    cdef Encounter _encounter
    cdef readonly double[::1] gaps
    cdef readonly long count
    cdef public long work
    cdef public double now
    cdef readonly int[::1] gives_way

    cpdef void stand(self, long robot, double x, double y, double start, double end, bint yields)
    cpdef void drive(self, long robot, Profile profile, double x, double y, double to_x, double to_y, double start)
    cpdef void move(self, long robot, double start, double end, double x, double y, double to_x, double to_y)
    cpdef void release(self, long first, long last)
    cdef void _add(self, long robot, double start, double end, double x, double y, double vx, double vy, long kind)
    cdef inline long _row(self, double y)
    cdef inline long _column(self, double x)
    cdef void _list(self, long cell, long sweep, double first, double last)
    cdef inline void _move_entry(self, long source, long target) noexcept
    cdef void _make_room(self)
    cdef inline bint _hinders(self, long sweep, long robot)
    cpdef long safe_intervals(self, long robot, double x, double y, double since)
    cdef inline void _sort_in(self, long hole, double start, double end) noexcept
    cpdef bint may_stay(self, long robot, double x, double y, double since)
    @cython.locals(steps=long)
    cpdef double departure(
        self, long robot, Profile profile, double x, double y, double to_x, double to_y, double time, double latest
    )
    cdef void _find_unsafe(self, long sweep, long robot, Profile profile, double x, double y, double dx, double dy) noexcept
