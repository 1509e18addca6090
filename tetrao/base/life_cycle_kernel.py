"""The rates of the integrated model's year. The fit and the projection both call these very functions.

They use only arithmetic, so they work on numbers in compiled code, on arrays and on PyTensor's tensors.
"""

from typing import Any

import numpy as np

SEXES = ("female", "male")  # the order of their last axis


def young_reared(
    yearling_hens: Any,
    adult_hens: Any,
    yearlings_breed: Any,
    productivity: Any,
    summer_survival: Any,
    slope: Any,
    crowding: Any,
) -> Any:
    """Young of both sexes in autumn. `crowding` is the spring stock over its usual size, less 1."""
    return (
        (adult_hens + yearlings_breed * yearling_hens)
        * summer_survival
        * productivity
        * np.exp(-slope * crowding)
    )


def crowded_survival(survival: Any, slope: Any, crowding: Any) -> Any:
    """Density lowers the logit."""
    return survival / (survival + (1 - survival) * np.exp(slope * crowding))


def after_hunting(winter_survival: Any, shot: Any, compensation: Any) -> Any:
    """The winter survival of the birds that were not shot.

    At a compensation of 1, a light harvest leaves yearly survival as it was. A heavy one cannot, as
    survival never passes 1.
    """
    return 1 - (1 - winter_survival) * np.exp(
        -compensation * shot * winter_survival / (1.000000001 - winter_survival)
    )
