"""A simulated pump, whose readings follow its load and the air's temperature."""

import numpy as np
import pandas as pd

VARIABLES = ["temperature", "current", "vibration"]
GIVEN = ["load", "air"]
_MIXING = np.linalg.cholesky(0.5 + 0.5 * np.eye(3)).T


def pump(seed, lots, size=1, *, bend=0.0, load=None, by_item=False, first=0):
    """Each variable has a standard deviation of 1 about what its conditions give."""
    random, count = np.random.default_rng(seed), lots * size
    drawn = random.uniform(20, 80, count) if by_item else np.repeat(random.uniform(20, 80, lots), size)
    load = drawn.round(1) if load is None else np.repeat(np.broadcast_to(load, lots), size).astype(float)
    air, above = np.repeat(random.uniform(5, 25, lots), size).round(1), (load - 50) / 30
    noise = random.normal(size=(count, 3)) @ _MIXING
    return pd.DataFrame(
        {
            "lot": [f"L{first + at // size}" for at in range(count)],
            "load": load,
            "air": air,
            "temperature": 60 + 8 * above + bend * above**2 + 0.3 * air + noise[:, 0],
            "current": 30 + 5 * above + noise[:, 1],
            "vibration": 10 + noise[:, 2],
        }
    )
