"""What holds of the paper's Weibull F for every β and R, derived by SymPy. Here c = 2^R − 1 and k = β/2.

A derivation returns None if its argument does not go through.
"""

from collections.abc import Iterable

import sympy

P, c, k, u = sympy.symbols("P c k u", positive=True)
OUTAGE = 1 - sympy.exp(-((c / P) ** k))
DENSITY = 2 * k * P ** (2 * k - 1) * sympy.exp(-(P ** (2 * k)))  # of |h|, at P, as the paper states it
# As u rises over all positive numbers, this falls over all positive powers.
_POWER = c * u ** (-1 / k)


def falls_through_zero(expression: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr | None:
    """The one value below which `expression` is positive and above which it is negative.

    That is so if it is a product of positive factors and a falling straight line.
    """
    factors = sympy.Mul.make_args(sympy.factor(sympy.expand(expression)))
    line = sympy.Mul(*(factor for factor in factors if not factor.is_positive)).as_poly(variable)
    if line is None or line.degree() != 1 or not line.LC().is_negative:
        return None
    return sympy.factor(-line.TC() / line.LC())


def _rises_through_zero(expression: sympy.Expr) -> sympy.Expr | None:
    """The one power at which `expression` turns from negative to positive."""
    root = falls_through_zero(expression.subs(P, _POWER), u)
    return c * (1 / root) ** (1 / k) if root is not None and root.is_positive else None


def p_b() -> sympy.Expr | None:
    """F is concave below this power and convex above it."""
    return _rises_through_zero(OUTAGE.diff(P, 2))


def p_a() -> sympy.Expr | None:
    """The slope of the chord from (0, 1) falls up to this power and rises after it."""
    return _rises_through_zero(((OUTAGE - 1) / P).diff(P))


def p_a_is_above_p_b() -> bool:
    upper, lower = p_a(), p_b()
    if upper is None or lower is None:
        return False
    return bool(sympy.expand(sympy.expand((upper / lower) ** k) - 1).is_positive)


def peak_beta() -> sympy.Expr | None:
    """P_a rises with β up to this value and falls after it."""
    log_k, threshold = sympy.Symbol("t", real=True), p_a()
    if threshold is None:
        return None
    root = falls_through_zero(
        sympy.expand_log(sympy.log(threshold)).subs(k, sympy.exp(log_k)).diff(log_k), log_k
    )
    return None if root is None else 2 * sympy.exp(root)


def mean_gain() -> sympy.Expr | None:
    """E|h|² under the stated density."""
    radius = u ** (1 / (2 * k))
    integrand = sympy.powsimp((P**2 * DENSITY).subs(P, radius) * radius.diff(u))
    mean = sympy.integrate(sympy.powsimp(sympy.expand(integrand)), (u, 0, sympy.oo), meijerg=True)
    return None if mean.has(sympy.Integral) else mean


def agrees(
    formula: sympy.Expr | None, beta: Iterable[float], rate: float, values: Iterable[float], tolerance: float
) -> bool:
    """Whether a derivation went through, and has these `values` at each `beta`."""
    return formula is not None and all(
        abs(formula.evalf(subs={c: 2**rate - 1, k: shape / 2}) / value - 1) < tolerance
        for shape, value in zip(beta, values, strict=True)
    )


def written(formula: sympy.Expr | None) -> str:
    """As the report sets it: `c k^(1/k)`."""
    if formula is None:
        return "nothing"
    return str(formula).replace("**", "^").replace("*E", "e").replace("*", " ").replace("gamma", "Γ")
