"""This module lets compiled code do arithmetic on vectors of eight doubles at once.

Numba unrolls a loop this short and then leaves it scalar, which triples the smoother's
time. LLVM splits these vectors to suit whatever processor runs them. Arrays must be
flat and contiguous, and indices are not checked.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

WIDTH = 8
# Callers do not pass the first argument, which the type checker cannot know.
_operation: Callable[[Any], Any] = intrinsic
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Lanes(types.Type):
    """This class is the Numba type of a vector of eight doubles."""

    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    """This class tells Numba to represent eight doubles as one LLVM vector."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Generate the LLVM code for a pointer to eight doubles at an index of an array."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    element = builder.gep(array.data, [arguments[1]])
    return builder.bitcast(element, _VECTOR.as_pointer())


@_operation
def zeros(typing: Any) -> Any:
    """Return a vector of eight zeros, in compiled code."""
    return _Lanes()(), lambda *_: ir.Constant(_VECTOR, [0.0] * WIDTH)


@_operation
def load(typing: Any, array: Any, at: Any) -> Any:
    """Return `array[at : at + 8]` as one vector, in compiled code."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _Lanes()(array, types.intp), generate


@_operation
def store(typing: Any, array: Any, at: Any, lanes: Any) -> Any:
    """Write a vector of eight doubles to `array[at : at + 8]`, in compiled code."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], address, align=8)

    return types.void(array, types.intp, lanes), generate


@_operation
def multiply_add(typing: Any, factor: Any, lanes: Any, addend: Any) -> Any:
    """Return factor * lanes + addend, for a scalar and two vectors of eight doubles."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factors = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(WIDTH):
            factors = builder.insert_element(
                factors, arguments[0], ir.IntType(32)(lane)
            )
        product = builder.fmul(factors, arguments[1], flags=["contract"])
        return builder.fadd(product, arguments[2], flags=["contract"])

    return _Lanes()(types.float64, lanes, addend), generate
