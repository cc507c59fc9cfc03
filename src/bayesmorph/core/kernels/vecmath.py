"""Scalar functions written as branch-free LLVM IR, so that the loops around them vectorise.

A call to the C library's exp or log keeps a loop scalar, and about ten times slower.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_LN2 = math.log(2)
_NO_NAN = ("nnan", "nsz")
# `lifted_exp` multiplies by 2 to this power, by float width: nearly the largest number, with room for sums.
LIFT = {32: 104, 64: 1000}


class _Floats:
    """Emits arithmetic on floats of one width, and on the integers that hold their bits."""

    def __init__(self, builder: ir.IRBuilder, width: int) -> None:
        self.builder, self.width = builder, width
        self.real = ir.FloatType() if width == 32 else ir.DoubleType()
        self.integer = ir.IntType(width)
        self.info = np.finfo(f"float{width}")

    def bits(self, x: ir.Value) -> ir.Value:
        return self.builder.bitcast(x, self.integer)

    def polynomial(self, x: ir.Value, coefficients: Sequence[float]) -> ir.Value:
        total = self.real(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            product = self.builder.fmul(total, x, flags=("contract",))
            total = self.builder.fadd(product, self.real(coefficient), flags=("contract",))
        return total

    def exp(self, x: ir.Value, lift: int = 0) -> ir.Value:
        b, mantissa = self.builder, self.info.nmant
        power = b.fmul(x, self.real(1 / _LN2))
        whole = b.call(b.module.declare_intrinsic("llvm.rint", [self.real]), [power])
        fraction = b.fsub(power, whole)
        # Adding this leaves the integer in the low bits, which is quicker than converting it.
        rounded = b.fadd(whole, self.real(1.5 * 2.0**mantissa + lift))
        series = [_LN2**k / math.factorial(k) for k in range(7 if self.width == 32 else 13)]
        exponent = b.shl(self.bits(rounded), self.integer(mantissa))
        result = b.bitcast(b.add(self.bits(self.polynomial(fraction, series)), exponent), self.real)
        normal = b.fcmp_ordered(">", power, self.real(self.info.minexp + 1 - lift))
        return b.select(normal, result, self.real(0))

    def power_of_two(self, x: ir.Value) -> ir.Value:
        b, mantissa = self.builder, self.info.nmant
        biased = b.fadd(x, self.real(1.5 * 2.0**mantissa + self.info.maxexp - 1), flags=("contract",))
        return b.bitcast(b.shl(self.bits(biased), self.integer(mantissa)), self.real)

    def log(self, x: ir.Value) -> ir.Value:
        b, mantissa = self.builder, self.integer(self.info.nmant)
        # x = 2^exponent · m, with m from √½ to √2; then ln m = 2 artanh((m − 1) / (m + 1)).
        exponent = b.ashr(b.sub(self.bits(x), self.bits(self.real(math.sqrt(0.5)))), mantissa)
        m = b.bitcast(b.sub(self.bits(x), b.shl(exponent, mantissa)), self.real)
        s = b.fdiv(b.fsub(m, self.real(1)), b.fadd(m, self.real(1)))
        series = [2 / (2 * k + 1) for k in range(5 if self.width == 32 else 10)]
        whole = b.sitofp(b.trunc(exponent, ir.IntType(32)), self.real)
        return b.fadd(b.fmul(whole, self.real(_LN2)), b.fmul(s, self.polynomial(b.fmul(s, s), series)))

    def pick(self, name: str, x: ir.Value, y: ir.Value) -> ir.Value:
        signature = ir.FunctionType(self.real, [self.real] * 2)
        function = self.builder.module.declare_intrinsic(f"llvm.{name}", [self.real], signature)
        return self.builder.call(function, [x, y], fastmath=_NO_NAN)


def _typed(emit: Callable[..., ir.Value], *arguments: Any) -> tuple[Any, Callable[..., ir.Value]]:
    """The signature and code of a function that works in the precision of its first argument."""
    real = arguments[0]

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        return emit(_Floats(builder, real.bitwidth), *values)

    return real(*[real] * len(arguments)), generate


@intrinsic
def exp(context: Any, x: Any) -> Any:
    """e^x, for x that does not overflow. Exactly 0 where it would be subnormal, and for NaN."""
    return _typed(_Floats.exp, x)


@intrinsic
def lifted_exp(context: Any, x: Any) -> Any:
    """e^x · 2^LIFT, for x ≤ 0: nearly twice as far from underflow as `exp`."""
    return _typed(lambda floats, value: floats.exp(value, LIFT[floats.width]), x)


@intrinsic
def power_of_two(context: Any, x: Any) -> Any:
    """2 to the whole number nearest x, in two instructions. Down to 1 − maxexp, where it is exactly 0."""
    return _typed(_Floats.power_of_two, x)


@intrinsic
def log(context: Any, x: Any) -> Any:
    """ln x, for normal x > 0. Finite, but meaningless, for anything else."""
    return _typed(_Floats.log, x)


@intrinsic
def larger(context: Any, x: Any, y: Any) -> Any:
    """The maximum of two numbers, neither of them NaN."""
    return _typed(lambda floats, *values: floats.pick("maxnum", *values), x, y)


@intrinsic
def smaller(context: Any, x: Any, y: Any) -> Any:
    """The minimum of two numbers, neither of them NaN."""
    return _typed(lambda floats, *values: floats.pick("minnum", *values), x, y)


@intrinsic
def present(context: Any, x: Any) -> Any:
    """Whether a pixel is finite, which is to say not missing."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        magnitude = builder.call(builder.module.declare_intrinsic("llvm.fabs", [values[0].type]), values)
        return builder.fcmp_ordered("<", magnitude, values[0].type(math.inf))

    return types.boolean(x), generate
