"""The terms of the G_A^0 likelihood that depend on the parameters alone.

Throughout, a = -alpha, L is the looks and s = L + a. The textbook forms subtract nearly equal numbers
when a is large. Here the leading terms are cancelled on paper, so every function keeps its digits from
a = 1e-4 to 1e13.
"""

from functools import lru_cache

import numpy as np

from sarrough.runtime.array_types import Floats

# Bernoulli numbers B2, B4, ...: the coefficients of the asymptotic series of the polygamma functions.
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6)
# The series are used from this argument on, and the recurrence below it.
_SHIFT = 16


def _power_gap(a: Floats, looks: float, power: int) -> Floats:
    """a^-power - s^-power."""
    return -np.expm1(-power * np.log1p(looks / a)) * a ** (-power)


def _log_gap(x: Floats) -> Floats:
    """ln(1 + x) - x / (1 + x)."""
    r = x / (1 + x)
    series = np.polynomial.polynomial.polyval(r, [0, 0, *(1 / k for k in range(2, 20))])
    return np.where(r < 0.1, series, np.log1p(x) - r)


def _remainder(a: Floats, looks: float, order: int) -> Floats:
    """f(a) - f(s), with f what the two leading terms leave of the polygamma function of an order.

    Order 0: ln x - 1/(2x) - psi(x). Order 1: psi1(x) - 1/x - 1/(2x^2). Order 2: -psi2(x) - 1/x^2 - 1/x^3.
    """

    def series(x: Floats) -> Floats:
        factors = [(1 / (2 * k), 1, 2 * k + 1)[order] for k in range(1, len(_BERNOULLI) + 1)]
        terms = zip(_BERNOULLI, factors, strict=True)
        return np.sum([b * f * _power_gap(x, looks, 2 * k + order) for k, (b, f) in enumerate(terms, 1)], 0)

    def leading(x: Floats) -> Floats:
        if order == 0:
            return _power_gap(x, looks, 1) / 2 + np.log1p(looks / x)
        return _power_gap(x, looks, order) + order / 2 * _power_gap(x, looks, order + 1)

    result = series(np.maximum(a, _SHIFT))
    near = a[a < _SHIFT]
    steps = max(order, 1) * _power_gap(near[:, None] + np.arange(_SHIFT), looks, order + 1).sum(axis=1)
    result[a < _SHIFT] = steps + series(near + _SHIFT) + leading(near + _SHIFT) - leading(near)
    return result


def digamma_excess(a: Floats, looks: float) -> Floats:
    """psi(s) - psi(a) - L/s."""
    return _log_gap(looks / a) + _power_gap(a, looks, 1) / 2 + _remainder(a, looks, 0)


def trigamma_excess(a: Floats, looks: float) -> Floats:
    """psi1(a) - psi1(s) - L/(a s)."""
    return _power_gap(a, looks, 2) / 2 + _remainder(a, looks, 1)


def inverse_trigamma(variance: float) -> float:
    """The looks at which ln I has a variance.

    They come from a table, since importing SciPy's function would take longer than all the rest.
    """
    looks = np.geomspace(1e6, 0.01, 1000)
    trigamma = trigamma_excess(looks, 1e15) + 1 / looks
    return float(np.exp(np.interp(np.log(variance), np.log(trigamma), np.log(looks))))


def log_gamma_ratio(a: Floats, looks: float) -> Floats:
    """ln Gamma(s) - ln Gamma(a)."""
    x = a + _SHIFT
    stirling = (x - 0.5) * np.log1p(looks / x) + looks * (np.log(x + looks) - 1)
    for k, bernoulli in enumerate(_BERNOULLI, 1):
        stirling -= bernoulli / (2 * k * (2 * k - 1)) * _power_gap(x, looks, 2 * k - 1)
    return stirling - np.log1p(looks / (a[..., None] + np.arange(_SHIFT))).sum(axis=-1)


def mean_log(a: Floats, looks: float) -> Floats:
    """psi(L) - psi(a): the expected logarithm of a beta-prime(L, a) variable."""

    def digamma(x: Floats) -> Floats:
        far = x + _SHIFT
        series = np.sum([b / (2 * k) * far ** (-2.0 * k) for k, b in enumerate(_BERNOULLI, 1)], axis=0)
        return np.log(far) - 0.5 / far - series - (1 / (x[..., None] + np.arange(_SHIFT))).sum(axis=-1)

    return digamma(np.array([looks])) - digamma(a)


def determinant(a: Floats, looks: float) -> Floats:
    """D: the determinant of one pixel's expected information, times gamma^2."""
    s = looks + a
    return looks / (s + 1) * (a * _remainder(a, looks, 1) + looks**2 / (2 * a * s**2))


def jeffreys_terms(a: Floats, looks: float) -> tuple[Floats, Floats]:
    """A and B: what Jeffreys's prior adds to the two estimating equations. A is half of D'/D."""
    s = looks + a
    slope = _remainder(a, looks, 1) - a * _remainder(a, looks, 2) - looks**2 * (s + 2 * a) / (2 * a**2 * s**3)
    return (looks * slope / determinant(a, looks) - 1) / (2 * (s + 1)), np.full_like(a, -1.0)


def firth_terms(a: Floats, looks: float) -> tuple[Floats, Floats]:
    """A and B: what Firth's adjusted score adds to the two estimating equations."""
    s = looks + a
    common = 1 / (determinant(a, looks) * s * (s + 1) ** 2)
    trigamma = looks / (a * s) + trigamma_excess(a, looks)
    first = jeffreys_terms(a, looks)[0] + looks * (looks + 1) * trigamma * common / 2
    return first, -(looks + 1) / (s + 2) * (1 + looks**2 * common / s)


@lru_cache(maxsize=8)
def _one_pixel_errors(looks: float) -> tuple[Floats, Floats]:
    """Textures, and the standard error of each from one pixel."""
    nodes = np.geomspace(1e-7, 1e3, 2000)
    a = 1 / nodes
    return nodes, np.sqrt(a * looks / ((looks + a + 1) * determinant(a, looks))) * nodes**2


def texture_error(texture: Floats, looks: float, pixels: Floats) -> Floats:
    """The asymptotic standard error of texture = -1/alpha from a number of independent pixels."""
    return np.interp(texture, *_one_pixel_errors(looks)) / np.sqrt(pixels)
