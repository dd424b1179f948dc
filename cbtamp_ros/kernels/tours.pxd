cimport cython
from libc cimport math

cdef double _NEVER, _LATENESS
cdef long long _MODULUS

@cython.final
cdef class Tours:
    cdef long _robots, _jobs, _places, _width
    cdef long long _chance
    cdef int[::1] _kinds, _ends, _origins, _targets, _successors, _orders, _index_of, _drafts, _draft_lengths
    cdef double[::1] _travel, _work, _releases, _costs, _draft_costs, _draft_finishes
    cdef readonly int[::1] places, lengths, robot_of, is_retired
    cdef readonly double[::1] free_at, finishes, delays, deadlines, weights
    cdef public double strictness, thrift, mean

    @cython.locals(index=long)
    cpdef list order(self, long robot)
    cpdef void set_order(self, long robot, list jobs)
    cpdef void begin(self, long robot, long place, double free_at)
    cpdef void reprice(self)
    cpdef bint append(self, long job)
    cpdef void anneal(self, long moves, double hottest, double coldest)
    cdef inline long _random(self, long count)
    cdef void _try_move(self, double heat)
    cpdef double regret(self, long robot, long job, bint is_chosen)
    @cython.locals(job=long, near=long, number=long)
    cpdef list regrets(self, long robot)
    cdef double _exchange(self, long robot, long cut, long given, long other, long index, long taken)
    cdef inline void _take(self, long draft, long robot, long first, long last) noexcept
    cdef double _price(self, long draft, long robot)
    cdef void _adopt_exchange(self, long robot, long other)
    cdef void _adopt(self, long draft, long robot) noexcept
