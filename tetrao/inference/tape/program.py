"""Recording instructions, and running the finished program.

A tensor is held as an affine function of the machine's slots. Indexing, broadcasting, adding and
scaling only rearrange that function, so an instruction is needed only at a non-linear step.
"""

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tetrao.base.arrays import Array, ranges
from tetrao.base.compiled import c_function
from tetrao.inference.tape import machine_kernel as machine


@dataclass(frozen=True, eq=False)
class Affine:
    """Element `rows[j]` gains `weights[j]` times slot `slots[j]`. Entries are sorted by row."""

    offset: Array  # has the tensor's shape
    rows: Array
    slots: Array
    weights: Array

    @classmethod
    def of(cls, value: Any) -> "Affine":
        if isinstance(value, Affine):
            return value
        none = np.empty(0, dtype=np.int64)
        return cls(np.asarray(value, dtype=float), none, none, np.empty(0))

    @classmethod
    def run(cls, start: int, shape: tuple[int, ...]) -> "Affine":
        offset = np.zeros(shape)
        rows = np.arange(offset.size)
        return cls(offset, rows, start + rows, np.ones(offset.size))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.offset.shape

    @property
    def size(self) -> int:
        return self.offset.size

    @property
    def places(self) -> Array:
        """Each element's flat index, to be put through an indexing operation."""
        return np.arange(self.size).reshape(self.shape)


def join(parts: Sequence[Affine]) -> Affine:
    """The parts flattened, end to end."""
    starts = np.cumsum([0, *(part.size for part in parts)])
    return Affine(
        np.concatenate([part.offset.ravel() for part in parts]),
        np.concatenate([part.rows + start for part, start in zip(parts, starts, strict=False)]),
        np.concatenate([part.slots for part in parts]),
        np.concatenate([part.weights for part in parts]),
    )


def tidy(offset: Array, rows: Array, slots: Array, weights: Array) -> Affine:
    """Sorted, with repeated entries summed and zeros dropped."""
    keys, place = np.unique((rows << 32) + slots, return_inverse=True)
    summed = np.bincount(place, weights, len(keys))
    keys = keys[summed != 0]
    return Affine(np.asarray(offset), keys >> 32, keys & 0xFFFFFFFF, summed[summed != 0])


@dataclass(frozen=True)
class _Step:
    op: int
    out: int
    size: int
    operands: tuple[int, ...] = ()
    ints: Array | None = None
    floats: Array | None = None


class Recorder:
    def __init__(self, inputs: int) -> None:
        self.inputs = self.slots = inputs
        self._steps: list[_Step] = []
        self._seen: dict[Any, int] = {}
        self._origins: dict[int, tuple[int, Affine]] = {}

    def _reserve(self, size: int) -> int:
        self.slots += size
        return self.slots - size

    def place(self, value: Affine) -> int:
        """The first of a run of slots that holds the value."""
        n = value.size
        is_plain = len(value.rows) == n and not value.offset.any() and (value.weights == 1).all()
        if (
            n
            and is_plain
            and (value.rows == np.arange(n)).all()
            and (value.slots == value.slots[0] + value.rows).all()
        ):
            return int(value.slots[0])
        ints = np.concatenate([value.rows, value.slots])
        floats = np.concatenate([value.offset.ravel(), value.weights])
        key = (ints.tobytes(), floats.tobytes())
        if key not in self._seen:
            self._seen[key] = self._reserve(n)
            self._steps.append(_Step(machine.AFFINE, self._seen[key], n, (), ints, floats))
        return self._seen[key]

    def combine(
        self, value: Affine, sources: Array, targets: Array, factors: Array, shape: tuple[int, ...]
    ) -> Affine:
        """Element `targets[k]` of the result gains `factors[k]` times element `sources[k]` of the value."""
        counts = np.bincount(value.rows, minlength=value.size)
        # Spreading a sum over many elements would repeat its work, so it is computed once first.
        if counts[sources].sum() > len(value.rows) + 1.2 * len(sources):
            value, counts = Affine.run(self.place(value), value.shape), np.ones_like(counts)
        lengths = counts[sources]
        entries = ranges((np.cumsum(counts) - counts)[sources], lengths)
        offset = np.bincount(targets, value.offset.ravel()[sources] * factors, int(np.prod(shape)))
        weights = value.weights[entries] * np.repeat(factors, lengths)
        return tidy(
            offset.astype(float).reshape(shape), np.repeat(targets, lengths), value.slots[entries], weights
        )

    def take(self, value: Affine, places: Array) -> Affine:
        places = np.asarray(places)
        flat, everything = places.ravel().astype(np.int64), np.arange(places.size)
        if places.size == value.size and (flat == everything).all():
            return Affine(value.offset.reshape(places.shape), value.rows, value.slots, value.weights)
        return self.combine(value, flat, everything, np.ones(places.size), places.shape)

    def spread(self, value: Any, shape: tuple[int, ...]) -> Affine:
        if not isinstance(value, Affine):
            return Affine.of(np.broadcast_to(value, shape))
        return value if value.shape == shape else self.take(value, np.broadcast_to(value.places, shape))

    def apply(self, op: int, *operands: Any) -> Affine:
        shape = np.broadcast_shapes(*(np.shape(Affine.of(operand).offset) for operand in operands))
        spread = [self.spread(operand, shape) for operand in operands]
        size = spread[0].size
        key = (op, size, *(self.place(operand) for operand in spread))
        if key not in self._seen:
            out = self._seen[key] = self._reserve(size)
            self._steps.append(_Step(op, out, size, key[2:]))
            if size:
                self._origins[out] = (op, spread[0])
        return Affine.run(self._seen[key], shape)

    def origin(self, value: Affine, op: int) -> Affine | None:
        """x, if the value is op(x) or a rearrangement of it."""
        if not value.size or value.offset.any() or (value.weights != 1).any():
            return None
        if not np.array_equal(value.rows, np.arange(value.size)):
            return None
        low, high = value.slots.min(), value.slots.max()
        start = next((start for start in reversed(self._origins) if start <= low), None)
        if start is None or self._origins[start][0] != op or high >= start + self._origins[start][1].size:
            return None
        return self.take(self._origins[start][1], (value.slots - start).reshape(value.shape))

    def call(self, address: int, x: Affine, ints: Array, floats: Array) -> Affine:
        """The scalar value of a compiled likelihood kernel."""
        start = self.place(x)
        out = self._reserve(1 + x.size)
        self._steps.append(_Step(machine.KERNEL, out, x.size, (start,), np.append(address, ints), floats))
        return Affine.run(out, ())

    def finish(self, output: Affine) -> "Program":
        """The instructions that this output needs."""
        start = self.place(output)
        needed = np.zeros(self.slots, dtype=bool)
        needed[: self.inputs] = needed[start : start + output.size] = True
        steps = []
        for step in reversed(self._steps):
            written = slice(step.out, step.out + step.size + (step.op == machine.KERNEL))
            if needed[written].any():
                steps.append(step)
                needed[written] = True
                for operand in step.operands:
                    needed[operand : operand + step.size] = True
                if step.op == machine.AFFINE and step.ints is not None:
                    needed[step.ints[len(step.ints) // 2 :]] = True
        moved = np.append(0, np.cumsum(needed))
        return _assemble(steps[::-1], moved, int(moved[start]), output.size, self.inputs)


def _assemble(steps: list[_Step], moved: Array, out: int, out_size: int, inputs: int) -> "Program":
    head = np.zeros(machine.HEADER + machine.WIDTH * len(steps), dtype=np.int64)
    ints, floats = [head], [np.zeros(1)]
    n_ints, n_floats = len(head), 1
    for row, step in zip(head[machine.HEADER :].reshape(-1, machine.WIDTH), steps, strict=True):
        row[: 3 + len(step.operands)] = step.op, moved[step.out], step.size, *moved[list(step.operands)]
        if step.ints is None or step.floats is None:
            continue
        data = step.ints
        if step.op == machine.AFFINE:
            entries = len(data) // 2
            row[3:] = n_ints, n_floats, entries
            data = np.concatenate([data[:entries], moved[data[entries:]]])
        else:
            row[4:] = n_ints, n_floats
        ints.append(data)
        floats.append(step.floats)
        n_ints, n_floats = n_ints + len(data), n_floats + len(step.floats)
    pool = np.concatenate(floats)
    head[: machine.HEADER] = moved[-1], len(steps), out, out_size, pool.ctypes.data, n_ints, n_floats
    return Program(np.concatenate(ints).astype(np.int64), pool, inputs)


@dataclass(frozen=True, eq=False)
class Program:
    ints: Array
    floats: Array
    inputs: int

    @property
    def address(self) -> int:
        return c_function(machine.log_density, machine.LOGP_SIGNATURE).address

    def __call__(self, points: Array) -> Array:
        return machine.evaluate(self.ints, self.floats, np.array(points, dtype=float, order="C", ndmin=2))

    def value_and_gradient(self, point: Array) -> tuple[float, Array]:
        x, gradient, value = np.ascontiguousarray(point, dtype=float), np.empty(self.inputs), np.empty(1)
        _CALL(self.address)(
            self.inputs, x.ctypes.data, gradient.ctypes.data, value.ctypes.data, self.ints.ctypes.data
        )
        return float(value[0]), gradient


_CALL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
