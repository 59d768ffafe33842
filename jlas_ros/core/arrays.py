"""Names for the array types in signatures."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Ticks = NDArray[np.uint64]
Mask = NDArray[np.bool_]
