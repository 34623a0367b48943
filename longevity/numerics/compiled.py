"""The one way to compile a loop, and an exponential and a logarithm that such a loop can vectorise."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from longevity.numerics.sources import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add only: reordering sums would make results depend on the length of a vector.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile `function` on first use and keep the machine code on disk."""
    # Numba would keep stale code after a change to another file. It files the code under this name.
    function.__qualname__ += f"_{source_digest(function.__module__)}"
    return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))


def step(function: Function) -> Function:
    """Compile a `function` that only kernels call, which is quicker than making it a kernel."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def bare(function: Function, *, inlining: str = "never") -> Function:
    """A `step` that makes no array and returns none, so that its slices need no reference counts."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False, "inline": inlining}
    compiled: Any = numba.njit(**options)(function)
    # Numba would compile it afresh for each constant that it is called with.
    template = compiled.get_call_template
    compiled.get_call_template = lambda given, named: template(
        tuple(map(numba.types.unliteral, given)), named
    )
    return cast(Function, compiled)


def bare_inline(function: Function) -> Function:
    """A small `bare` function, written into its callers before they are compiled."""
    return bare(function, inlining="always")


def inline(function: Function) -> Function:
    """Compile a small `function` into the kernels that call it."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


@intrinsic
def _power_of_two(_context: Any, shifted: Any) -> Any:
    """2**n, where the integer n sits in the low bits of the double `shifted`."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        biased = builder.add(builder.bitcast(arguments[0], word), word(1023))
        return builder.bitcast(builder.shl(biased, word(52)), ir.DoubleType())

    return numba.float64(numba.float64), generate


_ROUNDER = 1.5 * 2.0**52  # adding it rounds to the nearest integer
_LOG2_E = 1 / math.log(2)
_LN2_HIGH = 0.6931471803691238  # ends in zero bits, so its product with an exponent is exact
_LN2_LOW = 1.9082149292705877e-10
# The Chebyshev series of (exp(r) - 1 - r) / r^2 for |r| <= log(2) / 2, in powers of r.
_SERIES = (
    0.5000000000000001, 0.16666666666666669, 0.04166666666662416, 0.008333333333326136,
    0.0013888888917198547, 0.00019841269874802125, 2.4801521319953967e-05, 2.755725542394227e-06,
    2.762007686898437e-07, 2.5105207029991682e-08,
)  # fmt: skip


@inline
def exp(x: float) -> float:
    """exp(x) to within 3 units in the last place, with no branch or call, so loops over it vectorise.

    The argument is clamped to [-708, 709]; NaN stays NaN.
    """
    x = -708.0 if x < -708.0 else x
    x = 709.0 if x > 709.0 else x
    shifted = x * _LOG2_E + _ROUNDER
    n = shifted - _ROUNDER
    r = x - n * _LN2_HIGH - n * _LN2_LOW
    c = _SERIES
    square = r * r
    # Even and odd terms apart: two short chains keep the multipliers busier than one long one.
    even = c[0] + square * (c[2] + square * (c[4] + square * (c[6] + square * c[8])))
    odd = c[1] + square * (c[3] + square * (c[5] + square * (c[7] + square * c[9])))
    return (1.0 + (r + square * (even + r * odd))) * _power_of_two(shifted)  # type: ignore[call-arg]


_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_LN2 = math.log(2)
_ATANH = tuple(2 / (2 * n + 1) for n in range(10))


@inline
def log1p(x: float) -> float:
    """log(1 + x) for finite x >= 0, to a few units in the last place, with no branch or call."""
    bits = np.float64(1.0 + x).view(np.int64)
    power = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (power << 52)).view(np.float64)
    excess = x if power == 0 else mantissa - 1.0
    s = excess / (2.0 + excess)
    c, s2 = _ATANH, s * s
    s4 = s2 * s2
    even = c[0] + s4 * (c[2] + s4 * (c[4] + s4 * (c[6] + s4 * c[8])))
    odd = c[1] + s4 * (c[3] + s4 * (c[5] + s4 * (c[7] + s4 * c[9])))
    return power * _LN2 + s * (even + s2 * odd)
