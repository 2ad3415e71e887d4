"""Names for the numpy columns that the records hold."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Dates = NDArray[np.datetime64]  # always datetime64[D]; NaT where there is none
Texts = NDArray[np.object_]  # Python strings; "" where there is none
