"""The array types, and scipy.special on demand."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
ArrayOrFloat = Any
"""An array of lanes, or one number that holds for all of them."""


def scipy_special() -> Any:
    """Imports scipy.special, which takes longer than everything else that `reliab check` needs."""
    from scipy import special

    return special
