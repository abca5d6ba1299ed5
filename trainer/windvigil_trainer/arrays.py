"""The array types that the trainer passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
# One turbine's signals by name, NaN where missing.
Columns = dict[str, Floats]
