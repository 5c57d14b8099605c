# SPDX-License-Identifier: GPL-3.0-or-later
"""How unlikely it is that noise gives a fit."""

import numpy as np

from ..checks import Array


def significance(share: Array, samples: int, parameters: Array | int) -> Array:
    """Minus the log of the chance that a linear model explains `share` of white noise's energy.

    With n complex samples and k complex parameters the share is Beta(k, n - k) distributed, and

        chance = sum over j < k of C(n - 1, j) share^j (1 - share)^(n - 1 - j).

    The terms fall at least geometrically from the last, which bounds the chance from above without
    underflow. The result is 0 for a share that noise often reaches.
    """
    from scipy.special import gammaln  # slow to import

    share = np.clip(np.nan_to_num(share), 1e-9, 1 - 1e-7, dtype=float)
    n, k = samples, np.minimum(parameters, samples - 1)
    last = gammaln(n) - gammaln(k) - gammaln(n - k + 1)
    last = last + (k - 1) * np.log(share) + (n - k) * np.log1p(-share)
    ratio = (k - 1) * (1 - share) / ((n - k + 1) * share)
    bound = last - np.log1p(-np.minimum(ratio, 0.999))
    return np.asarray(np.where(ratio < 1, np.maximum(-bound, 0), 0))
