"""Numbers with the digits that were written, which a float may not hold."""

import numbers
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import Any

from tunedpde import validate

Number = float | str | Fraction | Decimal


def exact(value: Any) -> Fraction:
    """A finite number as it was written: a float is the shortest decimal that prints as it."""
    if isinstance(value, Fraction):
        return value
    value = validate.scalar(value)
    if not float(value):
        return Fraction(0)
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if hasattr(value, "_mpf_") and value.context.mpf(str(value)) != value:
        # mpmath prints to the precision of the moment, and this number has more.
        sign, mantissa, exponent, bits = map(int, value._mpf_)
        return (
            exact(float(value)) if bits <= 53 else (-1) ** sign * mantissa * Fraction(2) ** exponent
        )
    try:
        return Fraction(Decimal(str(value)))
    except ArithmeticError:  # it prints as more than a number
        return exact(float(value))


def written(number: Fraction) -> str | Fraction:
    """As a decimal, if there is one that is exact."""
    with localcontext(prec=number.numerator.bit_length() + number.denominator.bit_length()):
        text = str(Decimal(number.numerator) / number.denominator)
    return text if Fraction(text) == number else number
