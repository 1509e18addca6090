"""The interpreter. An instruction is (operation, output slot, length, a, b, c), on runs of slots."""

import math
from typing import Any

import numpy as np
from numba import carray, types
from numba.core import cgutils
from numba.extending import intrinsic

from tetrao.base.arrays import Array
from tetrao.base.compiled import helper, kernel

(AFFINE, KERNEL, SWITCH, MUL, DIV, POW, MAX, MIN, LT, LE, EQ) = range(11)
(EXP, LOG, LOG1P, EXPM1, SQRT, SIGMOID, SOFTPLUS, LOG1MEXP, GAMMALN, ABS, SIGN, ISNAN) = range(11, 23)
WIDTH = 6
# The program's first integers: slots, instructions, where the output starts, its length, the
# address of its floats, and how many integers and floats there are.
SLOTS, COUNT, OUT, OUT_SIZE, FLOATS_AT, N_INTS, N_FLOATS, HEADER = range(8)

DOUBLES = types.CPointer(types.float64)
INTEGERS = types.CPointer(types.int64)
LOGP_SIGNATURE = types.int64(types.uint64, DOUBLES, DOUBLES, DOUBLES, INTEGERS)
COPY_SIGNATURE = types.int64(types.uint64, types.uint64, DOUBLES, DOUBLES, types.voidptr)


@intrinsic
def _doubles_at(context: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(DOUBLES))

    return DOUBLES(address), build


@intrinsic
def _call(context: Any, address: Any, x: Any, gradient: Any, integers: Any, floats: Any) -> Any:
    """Call a likelihood kernel by its address, so that this file's cache does not hold the kernels."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = cgutils.ir.FunctionType(cgutils.ir.DoubleType(), [cgutils.intp_t] * 4)
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])

    return types.float64(address, x, gradient, integers, floats), build


@helper
def _digamma(x: float) -> float:
    total = 0.0
    if not x > 0.0:
        return np.nan
    while x < 8.0:
        total -= 1.0 / x
        x += 1.0
    y = 1.0 / (x * x)
    series = y * (1 / 12 - y * (1 / 120 - y * (1 / 252 - y * (1 / 240 - y / 132))))
    return total + math.log(x) - 0.5 / x - series


@helper
def _unary(op: int, out: Array, a: Array) -> None:
    n = len(out)
    if op == EXP:
        for i in range(n):
            out[i] = math.exp(a[i])
    elif op == LOG:
        for i in range(n):
            out[i] = math.log(a[i])
    elif op == SQRT:
        for i in range(n):
            out[i] = math.sqrt(a[i])
    else:
        for i in range(n):
            x = a[i]
            if op == LOG1P:
                out[i] = math.log1p(x)
            elif op == EXPM1:
                out[i] = math.expm1(x)
            elif op == SIGMOID:
                out[i] = 1.0 / (1.0 + math.exp(-x))
            elif op == SOFTPLUS:
                out[i] = max(x, 0.0) + math.log1p(math.exp(-abs(x)))
            elif op == LOG1MEXP:
                out[i] = math.log(-math.expm1(x)) if x > -0.7 else math.log1p(-math.exp(x))
            elif op == GAMMALN:
                # Neighbours are often equal: one dispersion, repeated for every row.
                out[i] = out[i - 1] if i and x == a[i - 1] else math.lgamma(x)
            elif op == ABS:
                out[i] = abs(x)
            elif op == SIGN:
                out[i] = np.sign(x)
            else:
                out[i] = x != x


@helper
def _binary(op: int, out: Array, a: Array, b: Array) -> None:
    n = len(out)
    if op == MUL:
        for i in range(n):
            out[i] = a[i] * b[i]
    elif op == DIV:
        for i in range(n):
            out[i] = a[i] / b[i]
    elif op == LT:
        for i in range(n):
            out[i] = a[i] < b[i]
    elif op == LE:
        for i in range(n):
            out[i] = a[i] <= b[i]
    elif op == EQ:
        for i in range(n):
            out[i] = a[i] == b[i]
    else:
        for i in range(n):
            out[i] = (
                a[i] ** b[i] if op == POW else np.maximum(a[i], b[i]) if op == MAX else np.minimum(a[i], b[i])
            )


@helper
def _forward(ints: Array, floats: Array, v: Array) -> None:
    for k in range(ints[COUNT]):
        at = HEADER + WIDTH * k
        op, o, n, a, b, c = ints[at], ints[at + 1], ints[at + 2], ints[at + 3], ints[at + 4], ints[at + 5]
        out = v[o : o + n]
        if op == AFFINE:
            # At a: the row and the slot of each of the c entries. At b: n offsets, then c weights.
            offsets, weights = floats[b : b + n], floats[b + n : b + n + c]
            rows, slots = ints[a : a + c], ints[a + c : a + 2 * c]
            for i in range(n):
                out[i] = offsets[i]
            if n == 1:
                total = 0.0
                for j in range(c):
                    total += weights[j] * v[np.uint64(slots[j])]
                out[0] += total
            else:
                for j in range(c):
                    out[np.uint64(rows[j])] += weights[j] * v[np.uint64(slots[j])]
        elif op == KERNEL:
            # The value, then its gradient. At b: the kernel's address, then its integers.
            v[o] = _call(
                ints[b],
                v[a:].ctypes.data,
                v[o + 1 :].ctypes.data,
                ints[b + 1 :].ctypes.data,
                floats[c:].ctypes.data,
            )
        elif op == SWITCH:
            test, yes, no = v[a : a + n], v[b : b + n], v[c : c + n]
            for i in range(n):
                out[i] = yes[i] if test[i] != 0.0 else no[i]
        elif op < EXP:
            _binary(op, out, v[a : a + n], v[b : b + n])
        else:
            _unary(op, out, v[a : a + n])


@helper
def _unary_back(op: int, out: Array, g: Array, a: Array, ga: Array) -> None:
    # A branch that was not taken has gradient 0, and may hold an infinity that must not spread.
    if op == EXP:
        for i in range(len(g)):
            ga[i] += g[i] * out[i] if g[i] != 0.0 else 0.0
    elif op == LOG:
        for i in range(len(g)):
            ga[i] += g[i] / a[i] if g[i] != 0.0 else 0.0
    elif op < SIGN:
        slope = 0.0
        for i in range(len(g)):
            x = a[i]
            if op == SQRT:
                slope = 0.5 / out[i]
            elif op == LOG1P:
                slope = 1.0 / (1.0 + x)
            elif op == EXPM1:
                slope = out[i] + 1.0
            elif op == SIGMOID:
                slope = out[i] * (1.0 - out[i])
            elif op == SOFTPLUS:
                slope = 1.0 / (1.0 + math.exp(-x))
            elif op == LOG1MEXP:
                slope = -1.0 / math.expm1(-x)
            elif op == GAMMALN:
                slope = slope if i and x == a[i - 1] else _digamma(x)
            else:
                slope = np.sign(x)
            if g[i] != 0.0:
                ga[i] += g[i] * slope


@helper
def _binary_back(op: int, out: Array, g: Array, a: Array, b: Array, ga: Array, gb: Array) -> None:
    n = len(g)
    if op == MUL:
        for i in range(n):
            ga[i] += g[i] * b[i] if g[i] != 0.0 else 0.0
        for i in range(n):
            gb[i] += g[i] * a[i] if g[i] != 0.0 else 0.0
    elif op == DIV:
        for i in range(n):
            ga[i] += g[i] / b[i] if g[i] != 0.0 else 0.0
        for i in range(n):
            gb[i] -= g[i] * out[i] / b[i] if g[i] != 0.0 else 0.0
    elif op < LT:
        for i in range(n):
            if g[i] == 0.0:
                continue
            if op == POW:
                ga[i] += g[i] * b[i] * a[i] ** (b[i] - 1.0)
                gb[i] += g[i] * out[i] * math.log(a[i]) if a[i] > 0.0 else 0.0
            elif out[i] == a[i]:
                ga[i] += g[i]
            else:
                gb[i] += g[i]


@helper
def _backward(ints: Array, floats: Array, v: Array, d: Array) -> None:
    for k in range(ints[COUNT] - 1, -1, -1):
        at = HEADER + WIDTH * k
        op, o, n, a, b, c = ints[at], ints[at + 1], ints[at + 2], ints[at + 3], ints[at + 4], ints[at + 5]
        g = d[o : o + n]
        if op == AFFINE:
            weights, rows, slots = floats[b + n : b + n + c], ints[a : a + c], ints[a + c : a + 2 * c]
            for j in range(c):
                d[np.uint64(slots[j])] += weights[j] * g[np.uint64(rows[j])]
        elif op == KERNEL:
            weight, slope, target = d[o], v[o + 1 : o + 1 + n], d[a : a + n]
            if weight != 0.0:
                for i in range(n):
                    target[i] += weight * slope[i]
        elif op == SWITCH:
            test, yes, no = v[a : a + n], d[b : b + n], d[c : c + n]
            for i in range(n):
                yes[i] += g[i] if test[i] != 0.0 else 0.0
            for i in range(n):
                no[i] += 0.0 if test[i] != 0.0 else g[i]
        elif op < EXP:
            _binary_back(op, v[o : o + n], g, v[a : a + n], v[b : b + n], d[a : a + n], d[b : b + n])
        else:
            _unary_back(op, v[o : o + n], g, v[a : a + n], d[a : a + n])


@kernel
def evaluate(ints: Array, floats: Array, points: Array) -> Array:
    """The program's output at each row of `points`."""
    results = np.empty((len(points), ints[OUT_SIZE]))
    v = np.empty(ints[SLOTS])
    for row in range(len(points)):
        for i in range(points.shape[1]):
            v[i] = points[row, i]
        _forward(ints, floats, v)
        for i in range(ints[OUT_SIZE]):
            results[row, i] = v[ints[OUT] + i]
    return results


def log_density(size: int, x: Any, gradient: Any, value: Any, program: Any) -> int:
    """The function that nutpie calls. A positive result marks a point to reject."""
    ints = carray(program, program[N_INTS])
    floats = carray(_doubles_at(ints[FLOATS_AT]), ints[N_FLOATS])
    # Chains share the program, so each call brings its own working space.
    v = np.empty(ints[SLOTS])
    d = np.zeros(ints[SLOTS])
    for i in range(np.int64(size)):
        v[i] = x[i]
    _forward(ints, floats, v)
    d[ints[OUT]] = 1.0
    _backward(ints, floats, v, d)
    value[0] = v[ints[OUT]]
    status = 0 if math.isfinite(value[0]) else 4
    for i in range(np.int64(size)):
        gradient[i] = d[i]
        if not math.isfinite(d[i]):
            status = 3
    return status


def copy_point(size: int, _size_out: int, x: Any, out: Any, _program: Any) -> int:
    """nutpie records the raw point; everything derived from it is computed afterwards."""
    for i in range(np.int64(size)):
        out[i] = x[i]
    return 0
