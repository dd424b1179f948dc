cimport cython

@cython.final
cdef class Heap:
    cdef double[::1] _keys
    cdef int[::1] _firsts, _seconds
    cdef public long size, first, second
    cdef public double key

    cpdef void push(self, double key, long first, long second)
    cpdef void pop(self) noexcept
    cdef inline void _move(self, long source, long target) noexcept
