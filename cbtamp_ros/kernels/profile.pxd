cimport cython
from libc cimport math

cdef double _NEVER
cdef long _RAMP_STEPS

@cython.final
cdef class Profile:
    cdef readonly double speed
    cdef double _acceleration
    cdef readonly double[::1] seconds, metres
    cdef readonly long knots

    cpdef double driving(self, double length)
    cpdef void lay_out(self, double length)
