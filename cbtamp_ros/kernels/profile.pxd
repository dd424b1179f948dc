cimport cython
from libc cimport math

cdef long _RAMP_STEPS

@cython.final
cdef class Profile:
    cdef readonly double speed
    cdef double _rise, _fall
    cdef readonly double[::1] seconds, metres
    cdef readonly long knots

    cdef inline double _peak(self, double length)
    cpdef double driving(self, double length)
    cpdef void lay_out(self, double length) noexcept
