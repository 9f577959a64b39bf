"""A vector type for Numba, so that inner loops are vectorised by construction.

A `Vector` is an LLVM vector of `VECTOR_BYTES`, which LLVM splits over the registers of any processor.
Arithmetic is lane by lane, in the order written; a scalar operand stands for itself in every lane.
"""

import operator
import os
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, codegen
from numba.extending import lower_builtin, models, register_model, type_callable

# Numba's type stubs know neither its settings nor that callers leave out an intrinsic's first argument.
intrinsic: Any = extending.intrinsic
_config: Any = numba.config

_FEATURES = codegen.get_host_cpu_features() if _config.CPU_FEATURES is None else _config.CPU_FEATURES
# Five accumulators must fit in registers: 2 × 512 bits each with AVX-512, 2 × 256 with AVX2, 4 × 128 on ARM.
# The variable lets the tests try either width on any machine.
VECTOR_BYTES = int(os.environ.get("PINRUN_VECTOR_BYTES", 128 if "+avx512f" in _FEATURES else 64))
LANES = VECTOR_BYTES // 4  # of float32
ZERO: Any = np.intp(0)  # Numba would compile a routine once more for a literal 0

Vector = Any  # for annotations: these values exist only in compiled code


def routine(function: Callable[..., Any], inline: bool = False) -> Any:
    """Compile a part of a kernel. It cannot allocate or be called from Python, which spares its overheads."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(function, forceinline=inline, error_model="numpy", **options)


def inline(function: Callable[..., Any]) -> Any:
    """A `routine` that is copied into its callers."""
    return routine(function, inline=True)


class VectorType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.lanes = VECTOR_BYTES * 8 // dtype.bitwidth
        super().__init__(f"Vector({dtype})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _vector_of(array: Any) -> VectorType:
    return VectorType(types.float32 if array.dtype == types.int16 else array.dtype)


def _as_vector(context: Any, builder: Any, value: Any, given: Any, vector: VectorType) -> Any:
    if isinstance(given, VectorType):
        return value
    empty = context.get_value_type(vector)(ir.Undefined)
    first = builder.insert_element(
        empty, context.cast(builder, value, given, vector.dtype), ir.IntType(32)(0)
    )
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), vector.lanes)(None))


def _operands(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    pairs = zip(args, signature.args, strict=True)
    return [_as_vector(context, builder, value, given, signature.return_type) for value, given in pairs]


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Of `array[index]`, the first two arguments. There is no bounds check and no wrap-around.

    An array with three axes must have one vector along its last.
    """
    array_type, index_type = signature.args[:2]
    parts = zip(cgutils.unpack_tuple(builder, args[1]), index_type, strict=True)
    index = [context.cast(builder, part, given, types.intp) for part, given in parts]
    array = context.make_array(array_type)(context, builder, args[0])
    shape, strides = (cgutils.unpack_tuple(builder, sizes) for sizes in (array.shape, array.strides))
    if array_type.ndim == 3:  # panels or tiles; a constant here spares the inner loops their address sums
        shape[2] = shape[2].type(_vector_of(array_type).lanes)
    return cgutils.get_item_pointer2(context, builder, array.data, shape, strides, array_type.layout, index)


def _call(builder: Any, name: str, vector: VectorType, result: Any, args: list[Any], **flags: Any) -> Any:
    function_type = ir.FunctionType(result, [arg.type for arg in args])
    full_name = f"llvm.{name}.v{vector.lanes}f{vector.dtype.bitwidth}"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, function_type, full_name), args, **flags
    )


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The vector that starts at `array[index]`, `index` being a tuple. An int16 array gives float32."""
    vector = _vector_of(array)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stored = ir.VectorType(context.get_value_type(array.dtype), vector.lanes)
        address = builder.bitcast(_address(context, builder, signature, args), stored.as_pointer())
        if array.dtype == vector.dtype:
            return builder.load(address, align=4)
        return builder.sitofp(builder.load(address, align=2), context.get_value_type(vector))

    return vector(array, index), emit


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write `vector` from `array[index]` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args)
        builder.store(args[2], builder.bitcast(address, args[2].type.as_pointer()), align=4)

    return (types.void(array, index, vector), emit) if vector.dtype == array.dtype else None


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """`array[index]`, without the test for a negative index that would slow an inner loop."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args))

    return array.dtype(array, index), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line of `array[index]`, without waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, args), cgutils.voidptr_t)
        operands = [address, *map(ir.IntType(32), (0, 3, 1))]  # to read, into the first level, as data
        function_type = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
        builder.call(
            cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0"), operands
        )

    return types.void(array, index), emit


@intrinsic
def zeros_for(_: Any, array: Any) -> Any:
    """A zero vector of the type that `load` gives."""
    vector = _vector_of(array)
    return vector(array), lambda context, *_: context.get_value_type(vector)(None)


@intrinsic
def filled(_: Any, value: Any) -> Any:
    """The float32 vector with `value` in every lane."""
    return VectorType(types.float32)(value), lambda *arguments: _operands(*arguments)[0]


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`, in one instruction where the processor has it."""
    vector = next(operand for operand in (a, b, c) if isinstance(operand, VectorType))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = _operands(context, builder, signature, args)
        return _call(builder, "fmuladd", vector, operands[0].type, operands)

    return vector(a, b, c), emit


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    return vector(vector), lambda _, builder, __, args: _call(
        builder, "sqrt", vector, args[0].type, [args[0]]
    )


@intrinsic
def clamp(_: Any, vector: Any, low: Any, high: Any) -> Any:
    """Limit each lane; NaN stays NaN."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, low, high = _operands(context, builder, signature, args)
        value = builder.select(builder.fcmp_ordered(">", low, value), low, value)
        return builder.select(builder.fcmp_ordered("<", high, value), high, value)

    return vector(vector, low, high), emit


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        element = args[0].type.element
        operands = [element(-0.0), args[0]]
        return _call(builder, "vector.reduce.fadd", vector, element, operands, fastmath=("reassoc",))

    return vector.dtype(vector), emit


def _conversion(instruction: str, dtype: Any) -> Any:
    result = VectorType(dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(args[0], context.get_value_type(result))

    return intrinsic(lambda _, vector: (result(vector), emit))


bits_of = _conversion("bitcast", types.uint32)
from_bits = _conversion("bitcast", types.float32)
to_float = _conversion("sitofp", types.float32)  # reads the lanes as signed


def _define(operation: Any, for_floats: str | None, for_integers: str | None) -> None:
    def result_type(a: Any, b: Any) -> Any:
        vectors = {operand for operand in (a, b) if isinstance(operand, VectorType)}
        return vectors.pop() if len(vectors) == 1 else None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name = for_floats if isinstance(signature.return_type.dtype, types.Float) else for_integers
        return getattr(builder, str(name))(*_operands(context, builder, signature, args))

    type_callable(operation)(lambda _: result_type)
    for operands in ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)):
        lower_builtin(operation, *operands)(emit)


_define(operator.add, "fadd", "add")
_define(operator.sub, "fsub", "sub")
_define(operator.mul, "fmul", "mul")
_define(operator.truediv, "fdiv", None)
_define(operator.xor, None, "xor")
_define(operator.and_, None, "and_")
_define(operator.lshift, None, "shl")
_define(operator.rshift, None, "lshr")
