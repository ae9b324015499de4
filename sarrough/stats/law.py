"""The G_A^0 law of amplitude, as a SciPy distribution."""

import math
from typing import Any

import numpy as np
from scipy import special, stats

from sarrough.errors import OptionError


class _GA0(stats.rv_continuous):
    """G_A^0 with gamma = 1: looks times z^2 is beta-prime(looks, -alpha)."""

    def _argcheck(self, alpha: Any, looks: Any) -> Any:
        return (alpha < 0) & (looks > 0)

    def _logpdf(self, z: Any, alpha: Any, looks: Any) -> Any:
        constant = math.log(2) + looks * np.log(looks) - special.betaln(looks, -alpha)
        return constant + special.xlogy(2 * looks - 1, z) - (looks - alpha) * np.log1p(looks * z * z)

    def _pdf(self, z: Any, alpha: Any, looks: Any) -> Any:
        return np.exp(self._logpdf(z, alpha, looks))

    def _cdf(self, z: Any, alpha: Any, looks: Any) -> Any:
        return stats.betaprime.cdf(looks * z * z, looks, -alpha)

    def _sf(self, z: Any, alpha: Any, looks: Any) -> Any:
        return stats.betaprime.sf(looks * z * z, looks, -alpha)

    def _ppf(self, p: Any, alpha: Any, looks: Any) -> Any:
        return np.sqrt(special.betaincinv(looks, -alpha, p) / special.betainccinv(-alpha, looks, p) / looks)

    def _isf(self, p: Any, alpha: Any, looks: Any) -> Any:
        return np.sqrt(special.betainccinv(looks, -alpha, p) / special.betaincinv(-alpha, looks, p) / looks)

    def _munp(self, order: Any, alpha: Any, looks: Any) -> Any:
        half = order / 2
        finite = half < -alpha
        moment = special.poch(looks, half) / special.poch(np.where(finite, -alpha - half, 1), half)
        return np.where(finite, moment / looks**half, np.inf)

    def _rvs(self, alpha: Any, looks: Any, size: Any = None, random_state: Any = None) -> Any:
        speckle = random_state.standard_gamma(looks, size) / looks
        return np.sqrt(speckle / random_state.standard_gamma(-alpha, size))


_FAMILY = _GA0(a=0, name="ga0", shapes="alpha, looks")


def ga0(alpha: Any, gamma: Any, looks: Any) -> Any:
    """The G_A^0 law of amplitude (Frery et al. 1997), as a frozen `scipy.stats` distribution.

    With L looks the density is

        2 L^L Gamma(L - alpha) z^(2L - 1) / (gamma^alpha Gamma(L) Gamma(-alpha) (gamma + L z^2)^(L - alpha))

    Moments of order -2 alpha and above are infinite. As alpha goes to -inf with gamma / -alpha fixed, it
    tends to `scipy.stats.nakagami(looks, scale=sqrt(gamma / -alpha))`. The arguments broadcast.
    """
    for name, value, sign in (("alpha", alpha, -1), ("gamma", gamma, 1), ("looks", looks, 1)):
        array = np.asarray(value)
        if array.dtype.kind not in "uif" or not np.all(np.isfinite(array) & (np.sign(array) == sign)):
            wanted = "positive" if sign > 0 else "negative"
            raise OptionError(f"{name} must be finite and {wanted}; got {value!r:.80}.")
    return _FAMILY(alpha, looks, scale=np.sqrt(gamma))


def unit_mean_gamma(alpha: float, looks: float) -> float:
    """The gamma that gives a mean amplitude of 1 (Pianto 2008, equation 2.7)."""
    return float(ga0(alpha, 1, looks).mean() ** -2)
