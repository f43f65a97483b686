"""Empirical relations between Vs, Vp and density, in km/s and g/cm3. They take NumPy and JAX arrays.

Brocher (2005), Bull. Seism. Soc. Am. 95, 2081, fitted crustal rocks: Vp from Vs (his equation 9) for Vs
up to 4.5 km/s, and density from Vp (his equation 1, the Nafe-Drake curve) for Vp from 1.5 to 8.5 km/s.
Outside those ranges the polynomials turn over, so they are continued here in ways that stay physical.
"""

from typing import Any

import numpy as np

from bayesant.runtime.notices import warn

_VP = (0.9409, 2.0947, -0.8206, 0.2683, -0.0251)
_DENSITY = (0.0, 1.6612, -0.4721, 0.0671, -0.0043, 0.000106)
_BOORE_JOINTS = 0.3, 3.55  # km/s
BROCHER_MAX_VS = 4.5
BROCHER_VP_RANGE = 1.5, 8.5


def _polynomial(coefficients: tuple[float, ...], x: Any) -> Any:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _array(x: Any) -> Any:
    return x if hasattr(x, "clip") else np.asarray(x, float)


def brocher_vp(vs: Any) -> Any:
    """Vp from Vs in crustal rock, by equation 9 of Brocher (2005).

    .. math:: V_p = 0.9409 + 2.0947 V_s - 0.8206 V_s^2 + 0.2683 V_s^3 - 0.0251 V_s^4

    Above 4.5 km/s, Vp/Vs keeps its value there (1.757).

    Parameters
    ----------
    vs
        In km/s: a number, or a NumPy or JAX array.

    Returns
    -------
    array
        Vp in km/s, of the same shape.

    Examples
    --------
    >>> import bayesant as ba
    >>> round(float(ba.brocher_vp(3.5)), 2)
    5.96
    """
    inside = _array(vs).clip(None, BROCHER_MAX_VS)
    return _polynomial(_VP, inside) * (1 + (vs - inside) / BROCHER_MAX_VS)


def brocher_density(vp: Any) -> Any:
    r"""Density from Vp by the Nafe-Drake curve, which is equation 1 of Brocher (2005).

    .. math:: \rho = 1.6612 V_p - 0.4721 V_p^2 + 0.0671 V_p^3 - 0.0043 V_p^4 + 0.000106 V_p^5

    Below 1.5 km/s it stays at 1.635; above 8.5 km/s it grows in proportion to Vp.

    Parameters
    ----------
    vp
        In km/s: a number, or a NumPy or JAX array.

    Returns
    -------
    array
        Density in g/cm3, of the same shape.

    Examples
    --------
    >>> import bayesant as ba
    >>> round(float(ba.brocher_density(6.0)), 2)
    2.72
    """
    low, high = BROCHER_VP_RANGE
    return _polynomial(_DENSITY, _array(vp).clip(low, high)) * _array(vp).clip(high, None) / high


def soil_density(vs: Any) -> Any:
    """Density from Vs, for soil as well as rock, after Boore (2016).

    It follows a fit to soils up to 0.3 km/s, Gardner's relation up to 3.55 km/s, and then Brocher's.
    """
    vs = _array(vs).clip(1e-6, None)
    vp = brocher_vp(vs)
    of_soil = 1 + 1.53 * vs**0.85 / (0.35 + 1.889 * vs**1.7)
    of_sediment = 1.74 * vp**0.25
    is_soil = vs < _BOORE_JOINTS[0]
    is_rock = vs >= _BOORE_JOINTS[1]
    return is_soil * of_soil + (~is_soil & ~is_rock) * of_sediment + is_rock * brocher_density(vp)


def warn_outside_range(vs: Any = None, vp: Any = None) -> None:
    """Warn if Vp is taken from these `vs`, or density from these `vp`, beyond what Brocher fitted."""
    low, high = BROCHER_VP_RANGE
    faults = []
    if vs is not None and np.max(vs) > BROCHER_MAX_VS:
        faults.append(f"Vs reaches {np.max(vs):.2f} km/s, and Vp is fitted up to {BROCHER_MAX_VS}")
    if vp is not None and (np.min(vp) < low or np.max(vp) > high):
        faults.append(
            f"Vp spans {np.min(vp):.2f} to {np.max(vp):.2f} km/s, and density is fitted from {low} to {high}"
        )
    if faults:
        warn(f"Brocher's relations are used outside their range: {'; '.join(faults)}. They are extrapolated")
