"""PyTensor's scalar operations, in terms of the machine's."""

from functools import reduce
from typing import Any

import numpy as np

from tetrao.inference.tape import machine_kernel as m
from tetrao.inference.tape.program import Affine, Recorder, join, tidy

DIRECT = {
    "Exp": m.EXP, "Expm1": m.EXPM1, "Sqrt": m.SQRT, "Sigmoid": m.SIGMOID, "Softplus": m.SOFTPLUS,
    "Log1mexp": m.LOG1MEXP, "GammaLn": m.GAMMALN, "Abs": m.ABS, "Sign": m.SIGN, "IsNan": m.ISNAN,
    "Maximum": m.MAX, "Minimum": m.MIN, "LT": m.LT, "LE": m.LE, "EQ": m.EQ,
}  # fmt: skip


class Arithmetic:
    """Operands are `Affine`, or plain arrays where they are constant. Truth is 1 or 0."""

    def __init__(self, tape: Recorder) -> None:
        self.tape = tape

    def add(self, *terms: Any) -> Affine:
        shape = np.broadcast_shapes(*(Affine.of(term).shape for term in terms))
        parts = [self.tape.spread(term, shape) for term in terms]
        entries = (
            np.concatenate([getattr(p, field) for p in parts]) for field in ("rows", "slots", "weights")
        )
        return tidy(np.sum([part.offset for part in parts], axis=0), *entries)

    def subtract(self, a: Any, b: Any) -> Affine:
        return self.add(a, self.multiply(b, -1.0))

    def multiply(self, a: Any, b: Any) -> Any:
        if not isinstance(a, Affine):
            a, b = b, a
        if not isinstance(a, Affine):
            return np.multiply(a, b, dtype=float)
        if isinstance(b, Affine) or not np.isfinite(b).all():
            return self.tape.apply(m.MUL, a, b)
        a = self.tape.spread(a, np.broadcast_shapes(a.shape, np.shape(b)))
        factor = np.broadcast_to(b, a.shape)
        weights = a.weights * factor.ravel()[a.rows]
        kept = weights != 0
        return Affine(np.asarray(a.offset * factor), a.rows[kept], a.slots[kept], weights[kept])

    def divide(self, a: Any, b: Any) -> Any:
        if isinstance(b, Affine):
            return self.tape.apply(m.DIV, a, b)
        return self.multiply(a, 1.0 / np.asarray(b, dtype=float))

    def power(self, a: Any, b: Any) -> Affine:
        if np.size(b) == 1 and not isinstance(b, Affine) and np.ravel(b)[0] in (2, -2):
            square = self.multiply(a, a)
            return square if np.ravel(b)[0] == 2 else self.divide(1.0, square)
        return self.tape.apply(m.POW, a, b)

    def log(self, a: Affine) -> Affine:
        """Undoes a link where it can, which is quicker and cannot underflow."""
        if (x := self.tape.origin(a, m.EXP)) is not None:
            return x
        if (x := self.tape.origin(a, m.SIGMOID)) is not None:
            return self.multiply(self.tape.apply(m.SOFTPLUS, self.multiply(x, -1.0)), -1.0)
        if (x := self.tape.origin(self.subtract(1.0, a), m.SIGMOID)) is not None:
            return self.multiply(self.tape.apply(m.SOFTPLUS, x), -1.0)
        return self.tape.apply(m.LOG, a)

    def log1p(self, a: Affine) -> Affine:
        if self.tape.origin(self.multiply(a, -1.0), m.SIGMOID) is not None:
            return self.log(self.add(1.0, a))
        return self.tape.apply(m.LOG1P, a)

    def switch(self, test: Any, yes: Any, no: Any) -> Affine:
        if isinstance(test, Affine):
            return self.tape.apply(m.SWITCH, test, yes, no)
        shape = np.broadcast_shapes(np.shape(test), Affine.of(yes).shape, Affine.of(no).shape)
        if np.all(test) or not np.any(test):
            return self.tape.spread(yes if np.all(test) else no, shape)
        yes, no = self.tape.spread(yes, shape), self.tape.spread(no, shape)
        return self.tape.take(join([yes, no]), np.where(test, yes.places, yes.size + no.places))

    def apply(self, name: str, *x: Any) -> Any:
        if name in DIRECT:
            return self.tape.apply(DIRECT[name], *x)
        match name:
            case "Add":
                return self.add(*x)
            case "Sub":
                return self.subtract(*x)
            case "Neg":
                return self.multiply(x[0], -1.0)
            case "Mul" | "AND":
                return reduce(self.multiply, x)
            case "OR":
                return self.subtract(self.add(*x), self.multiply(*x))
            case "Invert":
                return self.subtract(1.0, x[0])
            case "TrueDiv":
                return self.divide(*x)
            case "Reciprocal":
                return self.divide(1.0, x[0])
            case "Sqr":
                return self.multiply(x[0], x[0])
            case "Pow":
                return self.power(*x)
            case "Log":
                return self.log(x[0])
            case "Log1p":
                return self.log1p(x[0])
            case "GT" | "GE":
                return self.tape.apply(m.LT if name == "GT" else m.LE, x[1], x[0])
            case "NEQ":
                return self.subtract(1.0, self.tape.apply(m.EQ, *x))
            case "IsInf":
                return self.tape.apply(m.EQ, self.tape.apply(m.ABS, x[0]), np.inf)
            case "Switch":
                return self.switch(*x)
            case "Clip":
                return self.tape.apply(m.MIN, self.tape.apply(m.MAX, x[0], x[1]), x[2])
            case "Identity":
                return x[0]
            case "Second":
                return self.tape.spread(x[1], np.broadcast_shapes(*(Affine.of(v).shape for v in x)))
        raise NotImplementedError(f"The tape has no instruction for {name}.")
