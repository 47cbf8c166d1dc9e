"""Names for the array types in annotations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Samples = NDArray[np.complex64]
Phasors = NDArray[np.complex128]
Records = NDArray[Any]
