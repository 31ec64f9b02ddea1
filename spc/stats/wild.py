"""Wild readings in an old sample: typos and error codes."""

import numpy as np

from spc.stats.lots import Bools, Floats

# A reading is wild when it is this many times as far from the median as the 2% and 98% points are.
_WILD, _FEW_WILD = 12, 3
# For a repeated error code, the same against the 5% and 95% points.
_CODE = 50


def wild_readings(values: Floats) -> Bools:
    """A few readings so far out, as a typo or an error code is, that they would blind their variable."""
    ordered, counts = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)

    def beyond(share: float, times: float) -> Bools:
        edge = np.minimum(np.maximum((counts * share).astype(int), 1), counts // 2)
        low, middle, high = np.take_along_axis(
            ordered, np.array([edge, counts // 2, counts - 1 - edge]), axis=0
        )
        return (np.abs(values - middle) > times * (high - low) / 2) & (high > low)

    wild, codes = beyond(0.02, _WILD), beyond(0.05, _CODE)
    far = np.where(codes, values, np.nan)
    # Many different far readings are the variable's nature. The same one again and again is an error code.
    alike = np.fmax.reduce(far, axis=0) == np.fmin.reduce(far, axis=0)
    return (wild & (wild.sum(axis=0) <= _FEW_WILD + counts // 500)) | (codes & alike)
