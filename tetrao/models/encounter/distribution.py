"""The pooled encounter counts as a PyMC distribution: a multinomial for each block of releases."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from tetrao.base.arrays import Array
from tetrao.models.components.kernel_op import KernelOp
from tetrao.models.encounter import segments_kernel
from tetrao.models.encounter.layout import Layout


def log_coefficient(layout: Layout, counts: Array) -> float:
    from scipy.special import gammaln

    return float(
        gammaln(np.add.reduceat(counts, layout.offsets) + 1).sum() - gammaln(counts[counts > 0] + 1).sum()
    )


class _Pack(Op):
    """Counts in the kernel's form. Observed counts are constant, so this runs once and not at each step."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    def make_node(self, counts: Any) -> Apply:
        return Apply(self, [pt.as_tensor(counts)], [pt.lvector(), pt.dvector(), pt.dscalar()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        layout, counts = self.layout, np.asarray(inputs[0], dtype=float)
        outputs[0][0], outputs[1][0] = layout.pack(layout.by_lag(counts))
        fits = (counts >= 0).all() and np.abs(
            np.add.reduceat(counts, layout.offsets) - layout.releases
        ).max() <= 0.5
        outputs[2][0] = np.asarray(log_coefficient(layout, counts) if fits else -np.inf)


def observe(name: str, layout: Layout, inputs: Any) -> Any:
    """Add the observed counts to the open model."""

    def logp(value: Any, x: Any, _cells: Any) -> Any:
        ints, floats, coefficient = _Pack(layout)(value)
        return KernelOp(segments_kernel.__name__)(x, ints, floats)[0] + coefficient

    def random(x: Array, _cells: Array, rng: np.random.Generator, size: Any = None) -> Array:
        xs = np.broadcast_to(x, (*(np.shape(x)[:-1] if size is None else size), layout.inputs))
        draws = [layout.draw(layout.probabilities(row), rng) for row in xs.reshape(-1, layout.inputs)]
        return np.reshape(draws, (*xs.shape[:-1], -1))

    # The second parameter only tells PyMC how many cells there are.
    cells = np.zeros(len(layout.counts), dtype=np.int8)
    return pm.CustomDist(
        name, inputs, cells, logp=logp, random=random, signature="(n),(m)->(m)", observed=layout.counts
    )
