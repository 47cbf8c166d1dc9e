"""Vectors of sixteen 16-bit integers for Numba kernels, which the processor works on in one instruction.

Numba widens small integers to 64 bits, and LLVM then seldom vectorises the LDPC decoder's short loops. These functions
give it vectors outright, and it still picks the instructions for the processor at hand. Each is written here in NumPy,
which is what runs uncompiled. Compiled vectors also take +, -, ^ and >>. No index is checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin, models, register_model
from numpy.typing import NDArray

LANES = 16
Shorts = NDArray[np.int16]


def load(array: Shorts, start: int) -> Shorts:
    return array[start : start + LANES].copy()


def store(array: Shorts, start: int, vector: Shorts) -> None:
    array[start : start + LANES] = vector


def filled(value: int) -> Shorts:
    return np.full(LANES, value, np.int16)


def smaller(first: Shorts, second: Shorts) -> Shorts:
    return np.minimum(first, second)


def larger(first: Shorts, second: Shorts) -> Shorts:
    return np.maximum(first, second)


def magnitude(vector: Shorts) -> Shorts:
    return np.abs(vector)


def where_above(first: Shorts, second: Shorts, if_above: Shorts, otherwise: Shorts) -> Shorts:
    return np.where(first > second, if_above, otherwise)


class _VectorType(types.Type):
    pass


_VECTOR = _VectorType("int16x16")
_SHORTS = types.Array(types.int16, 1, "C")
_LLVM_VECTOR = ir.VectorType(ir.IntType(16), LANES)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _LLVM_VECTOR)


def _teach(function: Callable[..., Any], emit: Callable[..., Any], result: Any, *arguments: Any) -> None:
    """Tells Numba to compile calls of `function` with `emit(builder, *values)`. An array's value is its address."""

    class Signature(ConcreteTemplate):
        cases = (result(*arguments),)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        plain = [
            context.make_array(kind)(context, builder, value).data if kind == _SHORTS else value
            for kind, value in zip(arguments, values, strict=True)
        ]
        value = emit(builder, *plain)
        return context.get_dummy_value() if result == types.none else value

    infer_global(function)(Signature)
    lower_builtin(function, *arguments)(lower)


def _address(builder: Any, array: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(array, [start]), _LLVM_VECTOR.as_pointer())


def _emit_load(builder: Any, array: Any, start: Any) -> Any:
    return builder.load(_address(builder, array, start), align=2)


def _emit_store(builder: Any, array: Any, start: Any, vector: Any) -> Any:
    return builder.store(vector, _address(builder, array, start), align=2)


def _emit_filled(builder: Any, value: Any) -> Any:
    zeros, lane = ir.Constant(_LLVM_VECTOR, None), ir.IntType(32)
    first = builder.insert_element(zeros, builder.trunc(value, ir.IntType(16)), lane(0))
    return builder.shuffle_vector(first, zeros, ir.Constant(ir.VectorType(lane, LANES), None))


def _emit_where_above(builder: Any, first: Any, second: Any, if_above: Any, otherwise: Any) -> Any:
    return builder.select(builder.icmp_signed(">", first, second), if_above, otherwise)


def _emit_magnitude(builder: Any, vector: Any) -> Any:
    zeros = ir.Constant(_LLVM_VECTOR, None)
    return _emit_where_above(builder, zeros, vector, builder.sub(zeros, vector), vector)


_teach(load, _emit_load, _VECTOR, _SHORTS, types.int64)
_teach(store, _emit_store, types.none, _SHORTS, types.int64, _VECTOR)
_teach(filled, _emit_filled, _VECTOR, types.int64)
_teach(magnitude, _emit_magnitude, _VECTOR, _VECTOR)
_teach(where_above, _emit_where_above, _VECTOR, _VECTOR, _VECTOR, _VECTOR, _VECTOR)
_teach(smaller, lambda builder, a, b: _emit_where_above(builder, a, b, b, a), _VECTOR, _VECTOR, _VECTOR)
_teach(larger, lambda builder, a, b: _emit_where_above(builder, a, b, a, b), _VECTOR, _VECTOR, _VECTOR)
_teach(operator.add, ir.IRBuilder.add, _VECTOR, _VECTOR, _VECTOR)
_teach(operator.sub, ir.IRBuilder.sub, _VECTOR, _VECTOR, _VECTOR)
_teach(operator.xor, ir.IRBuilder.xor, _VECTOR, _VECTOR, _VECTOR)
_teach(operator.rshift, ir.IRBuilder.ashr, _VECTOR, _VECTOR, _VECTOR)
