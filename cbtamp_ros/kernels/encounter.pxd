cimport cython
from libc cimport math

cdef double _NEVER

@cython.final
cdef class Encounter:
    cdef public double first, last
    cdef double _least, _most

    cpdef bint overlap(self, double x, double y, double vx, double vy, double seconds, double reach)
    cpdef bint lags(
        self, double x, double y, double vx, double vy, double seconds, double wx, double wy, double span, double reach
    )
    cdef inline void _include(self, double least, double most) noexcept
