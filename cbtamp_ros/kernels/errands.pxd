cimport cython
from libc cimport math

from cbtamp_ros.kernels.heap cimport Heap
from cbtamp_ros.kernels.network cimport DrivenGraph, Ways, any_yaw
from cbtamp_ros.kernels.reservations cimport Reservations

cdef double _NEVER, _INSTANT, _AFTERMATH, _BAND, _PATIENCE, _LONGEST_UNREST
cdef long _MOST_STOPS

@cython.final
cdef class Stop:
    cdef readonly Ways ways
    cdef readonly long node
    cdef readonly double yaw, seconds, earliest, settle
    cdef double onward, rest

@cython.final
cdef class ErrandSearch:
    cdef Reservations _table
    cdef Heap _heap
    cdef DrivenGraph _network
    cdef Stop _stop_0, _stop_1, _stop_2
    cdef long _searches, _intervals, _labels, _count, _robot
    cdef int[::1] _seen_in, _first, _last, _numbers
    cdef double[::1] _bounds, _best, _values
    cdef double _since, _bound
    cdef public double cost, greed, shyness, least_gain
    cdef public long work

    cpdef list plan(
        self, long robot, DrivenGraph network, long node, double yaw, double time, list stops, double bound, long most
    )
    cdef void _begin(self, long robot, DrivenGraph network, double time, list stops)
    cdef inline Stop _stop(self, long stage)
    cdef void _look_at(self, long node)
    cdef double _finish(self, long stage, double arrival)
    cdef inline double _priority(self, long stage, Stop stop, double arrival, double to_go, double paid)
    cdef inline double _unrest(self, Stop stop, long node, double arrival)
    cdef void _reach(
        self, long node, long interval, long stage, long parent, double time, double left, double yaw, double paid
    )
    cdef void _make_stop(self, long label, Stop stop)
    cdef void _expand(self, long label, Stop stop)
    cdef inline bint _could_gain(self, long node, long stage, double arrival, double paid)
    cdef inline bint _is_open(self, long interval, long stage, double arrival, double paid)
    cdef void _try_arc(self, long label, long arc)
    cdef void _put_off(self, long label, long arc, Stop stop, double left, double paid)
    cdef long _new_label(self)
    cdef list _corners(self, long label)
