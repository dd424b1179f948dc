"""A priority queue of pairs of integers."""

from cbtamp_ros.kernels.arrays import doubled, doubles, integers


class Heap:
    """`pop` leaves the entry with the least key in `key`, `first` and `second`."""

    def __init__(self) -> None:
        self._keys, self._firsts, self._seconds = doubles(1024), integers(1024), integers(1024)
        self.size = 0
        self.key, self.first, self.second = 0.0, 0, 0

    def push(self, key: float, first: int, second: int) -> None:
        if self.size == len(self._keys):
            self._keys = doubled(self._keys)
            self._firsts = doubled(self._firsts)
            self._seconds = doubled(self._seconds)
        hole = self.size
        self.size += 1
        while hole and key < self._keys[(hole - 1) >> 1]:
            self._move((hole - 1) >> 1, hole)
            hole = (hole - 1) >> 1
        self._keys[hole], self._firsts[hole], self._seconds[hole] = key, first, second

    def pop(self) -> None:
        self.key, self.first, self.second = self._keys[0], self._firsts[0], self._seconds[0]
        self.size -= 1
        hole, child = 0, 1
        while child < self.size:
            if child + 1 < self.size and self._keys[child + 1] < self._keys[child]:
                child += 1
            if self._keys[child] >= self._keys[self.size]:
                break
            self._move(child, hole)
            hole, child = child, 2 * child + 1
        self._move(self.size, hole)

    def _move(self, source: int, target: int) -> None:
        self._keys[target] = self._keys[source]
        self._firsts[target] = self._firsts[source]
        self._seconds[target] = self._seconds[source]
