"""Numbers as text. Python's own formatting of a row of estimates.csv takes longer than the filter does."""

import math

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.kernels.compiler import helper, kernel

_POWERS = np.array([10.0**n for n in range(309)])
_ZERO, _MINUS, _PLUS, _POINT, _E, _NEWLINE = b"0-+.e\n"
_LONGEST = 32


@helper
def _put_digits(text: Array, end: int, number: int, count: int) -> int:
    """At least `count` of them."""
    needed, rest = 1, number // 10
    while rest:
        needed, rest = needed + 1, rest // 10
    count = max(count, needed)
    for place in range(end + count - 1, end - 1, -1):
        text[place], number = _ZERO + number % 10, number // 10
    return end + count


@helper
def _put_decimal(text: Array, end: int, scaled: int, decimals: int, trims: bool) -> int:
    while trims and decimals and scaled % 10 == 0:
        scaled, decimals = scaled // 10, decimals - 1
    unit = int(_POWERS[decimals])
    end = _put_digits(text, end, scaled // unit, 1)
    if decimals:
        text[end] = _POINT
        end = _put_digits(text, end + 1, scaled % unit, decimals)
    return end


@helper
def _put_general(text: Array, end: int, size: float, digits: int) -> int:
    if size < 1e-290:
        return _put_digits(text, end, 0, 1)
    exponent = math.floor(math.log10(size))
    shift = digits - 1 - exponent
    scaled = round(size * _POWERS[shift] if shift >= 0 else size / _POWERS[-shift])
    if scaled >= _POWERS[digits]:
        scaled, exponent = scaled // 10, exponent + 1
    if -4 <= exponent < digits:
        return _put_decimal(text, end, scaled, digits - 1 - exponent, True)
    end = _put_decimal(text, end, scaled, digits - 1, True)
    text[end], text[end + 1] = _E, _MINUS if exponent < 0 else _PLUS
    return _put_digits(text, end + 2, abs(exponent), 2)


@kernel("I2Ii")
def table_text(stamps: Array, rows: Array, formats: Array, separator: int) -> Array:
    """A line for each stamp and row. `formats` has each column's significant digits, or minus its decimals.

    The same as %.9g and %.7f and their like, but that the last digit may be rounded the other way.
    """
    text, end = np.empty(len(rows) * (rows.shape[1] + 1) * _LONGEST, np.uint8), 0
    for row in range(len(rows)):
        end = _put_decimal(text, end, stamps[row], 9, False)
        for column in range(rows.shape[1]):
            value, digits = rows[row, column], formats[column]
            text[end], text[end + 1] = separator, _MINUS
            end += 2 if math.copysign(1.0, value) < 0 else 1
            if digits < 0 and abs(value) * _POWERS[-digits] < 1e18:
                end = _put_decimal(text, end, round(abs(value) * _POWERS[-digits]), -digits, False)
            else:
                end = _put_general(text, end, abs(value), digits if digits > 0 else 15)
        text[end], end = _NEWLINE, end + 1
    return text[:end]
