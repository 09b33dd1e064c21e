"""Explicit float32 vectors for numba, which leaves a loop scalar if it touches many arrays.

The operations are portable LLVM IR. They take C-contiguous float32 arrays and a flat offset,
and check no bounds.

Most are numba intrinsics, which only compiled code can call. An intrinsic runs at compile time: it gets a
typing context and the *types* of its arguments, and returns its signature and a function `emit`. That gets
the target context, an IR builder, the signature and the arguments' values, and writes the instructions. The
docstrings say what the compiled call does.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils, config
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from quatinpaint.core.jit import inlined


def _has_wide_registers() -> bool:
    """Whether the processor that numba compiles for has AVX-512."""
    features = config.CPU_FEATURES
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    return "+avx512f" in features


LANES = 16 if _has_wide_registers() else 8
_FLOAT = ir.FloatType()
_INDEX = ir.IntType(32)
_FLOAT_BYTES = 4
_CACHE_LINE_BYTES = 64
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


class _VectorType(types.Type):
    """numba's type for a vector of float32."""

    def __init__(self, lanes: int) -> None:
        """Make the type with so many lanes."""
        super().__init__(f"{lanes} float32 lanes")
        self.lanes = lanes


_vector = _VectorType(LANES)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    """Tells numba to hold such a vector as a plain LLVM vector."""

    def __init__(self, manager: Any, kind: Any) -> None:
        """Make the model for the vector type `kind`."""
        super().__init__(manager, kind, ir.VectorType(_FLOAT, kind.lanes))


def _pointer(context: Any, builder: Any, kind: Any, array: Any, offset: Any, lanes: int) -> Any:
    """Emit a pointer to a vector of `lanes` at a flat offset in an array, whose numba type is `kind`."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), ir.VectorType(_FLOAT, lanes).as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    """Emit a vector of the lanes `picks`, counted through `first` and then `second`."""
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(picks)), picks))


def _spread(builder: Any, scalar: Any, lanes: int = LANES) -> Any:
    """Emit a vector with a float32 scalar in every lane."""
    empty = ir.Constant(ir.VectorType(_FLOAT, lanes), None)
    one = builder.insert_element(empty, scalar, ir.Constant(_INDEX, 0))
    return _shuffle(builder, one, one, [0] * lanes)


def _loader(lanes: int) -> Callable[..., Any]:
    """Make the intrinsic `load(array, offset)` for vectors of so many lanes."""

    def load(_: Any, array: Any, offset: Any) -> Any:
        """Read the vector at `offset`."""

        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            """Emit a load that needs no more than a float's alignment."""
            array_value, at = args
            return builder.load(_pointer(context, builder, array, array_value, at, lanes), align=_FLOAT_BYTES)

        return _VectorType(lanes)(array, types.intp), emit

    return _intrinsic(load)


# The vector at an offset: as wide as the processor's, or of eight lanes on any.
load = _loader(LANES)
load_eight = _loader(8)


@_intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write a vector at `offset`."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        """Emit a store that needs no more than a float's alignment."""
        array_value, at, vector = args
        pointer = _pointer(context, builder, array, array_value, at, value.lanes)
        builder.store(vector, pointer, align=_FLOAT_BYTES)

    return types.void(array, types.intp, value), emit


@_intrinsic
def splat(_: Any, value: Any) -> Any:
    """A vector with `value` in every lane."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        """Emit the broadcast."""
        return _spread(builder, args[0])

    return _vector(types.float32), emit


@_intrinsic
def load_splat(_: Any, array: Any, offset: Any) -> Any:
    """A vector with the element at `offset` in every lane."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        """Emit a scalar load and its broadcast."""
        array_value, at = args
        data = context.make_array(array)(context, builder, array_value).data
        return _spread(builder, builder.load(builder.gep(data, [at])))

    return _vector(array, types.intp), emit


@_intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """The vector a * b + c, in one instruction if the processor has it."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        """Emit a call of LLVM's multiply-add."""
        signature = ir.FunctionType(args[0].type, [args[0].type] * 3)
        name = f"llvm.fmuladd.v{a.lanes}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)

    return a(a, a, a), emit


def _define_operator(operation: Callable[..., Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    """Let an operator take two vectors, or a vector and a number. `emit` writes its instruction."""

    def result_type(a: Any, b: Any) -> Any:
        """The type of the first operand that is a vector; None leaves the operator to numba."""
        return next((kind for kind in (a, b) if isinstance(kind, _VectorType)), None)

    def lowered(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        """Emit the operation, with any number first broadcast to a vector."""
        lanes = signature.return_type.lanes
        operands = []
        for kind, value in zip(signature.args, args, strict=True):
            if isinstance(kind, _VectorType):
                operands.append(value)
            else:
                number = context.cast(builder, value, kind, types.float32)
                operands.append(_spread(builder, number, lanes))
        return emit(builder, *operands)

    type_callable(operation)(lambda _: result_type)
    for kinds in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
        lower_builtin(operation, *kinds)(lowered)


_FUSED = {"flags": ("contract",)}  # A product and a sum may become one instruction.
_define_operator(operator.add, partial(ir.IRBuilder.fadd, **_FUSED))
_define_operator(operator.sub, partial(ir.IRBuilder.fsub, **_FUSED))
_define_operator(operator.mul, partial(ir.IRBuilder.fmul, **_FUSED))
_define_operator(operator.truediv, ir.IRBuilder.fdiv)


def _chooser(comparison: str) -> Callable[..., Any]:
    """Make an intrinsic that chooses between two vectors, lane by lane, by `<` or `>`."""

    def choose(_: Any, a: Any, b: Any) -> Any:
        """The vector of a's lanes where the comparison with b holds, and of b's elsewhere."""

        def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
            """Emit the comparison and the selection."""
            first_wins = builder.fcmp_ordered(comparison, *args)
            return builder.select(first_wins, *args)

        return a(a, a), emit

    return _intrinsic(choose)


# The minimum and the maximum of two vectors, lane by lane.
lesser = _chooser("<")
greater = _chooser(">")


@_intrinsic
def any_below(_: Any, a: Any, b: Any) -> Any:
    """Whether a < b in some lane."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        """Emit the comparison, and a test of all its bits as one integer."""
        bits = builder.bitcast(builder.fcmp_ordered("<", *args), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, ir.Constant(bits.type, 0))

    return types.boolean(_vector, _vector), emit


@_intrinsic
def lane_sum(_: Any, vector: Any) -> Any:
    """The sum of a vector's lanes."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        """Emit sums of the vector's two halves until one lane is left."""
        value = args[0]
        half = vector.lanes // 2
        while half:
            low = _shuffle(builder, value, value, list(range(half)))
            high = _shuffle(builder, value, value, list(range(half, 2 * half)))
            value = builder.fadd(low, high)
            half //= 2
        return builder.extract_element(value, ir.Constant(_INDEX, 0))

    return types.float32(vector), emit


@_intrinsic
def store_sums(_: Any, array: Any, offset: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Write the sums of four vectors' lanes to four consecutive elements."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        """Emit sums of adjacent lanes until each vector has one left, and the store."""
        array_value, at, first, second, third, fourth = args

        def add_pairs(x: Any, y: Any) -> Any:
            """Emit the vector of the sums of adjacent lanes: first x's, then y's."""
            even = _shuffle(builder, x, y, list(range(0, 2 * LANES, 2)))
            odd = _shuffle(builder, x, y, list(range(1, 2 * LANES, 2)))
            return builder.fadd(even, odd)

        sums = add_pairs(add_pairs(first, second), add_pairs(third, fourth))
        lanes_per_sum = LANES // 4
        while lanes_per_sum > 1:
            sums = add_pairs(sums, sums)
            lanes_per_sum //= 2
        target = _pointer(context, builder, array, array_value, at, 4)
        builder.store(_shuffle(builder, sums, sums, [0, 1, 2, 3]), target, align=_FLOAT_BYTES)

    return types.void(array, types.intp, _vector, _vector, _vector, _vector), emit


def _run_mover(lanes: int, accumulate: bool) -> Callable[..., Any]:
    """Make an intrinsic that copies `lanes` consecutive floats, or adds them if `accumulate`."""

    def move(_: Any, target: Any, to: Any, source: Any, start: Any) -> Any:
        """Copy or add the run at offset `start` of `source` to offset `to` of `target`."""

        def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
            """Emit the load, any addition, and the store."""
            target_value, target_at, source_value, source_at = args
            place = _pointer(context, builder, target, target_value, target_at, lanes)
            origin = _pointer(context, builder, source, source_value, source_at, lanes)
            value = builder.load(origin, align=_FLOAT_BYTES)
            if accumulate:
                value = builder.fadd(value, builder.load(place, align=_FLOAT_BYTES))
            builder.store(value, place, align=_FLOAT_BYTES)

        return types.void(target, types.intp, source, types.intp), emit

    return _intrinsic(move)


def _block_mover(accumulate: bool) -> Callable[..., None]:
    """Make a compiled function that copies a rectangle of floats, or adds it if `accumulate`."""
    wide = _run_mover(LANES, accumulate)
    narrow = _run_mover(4, accumulate)
    single = _run_mover(1, accumulate)

    def move(
        target: Any, to: int, to_step: int, source: Any, start: int, step: int, rows: int, width: int
    ) -> None:
        """Copy or add `rows` rows of `width` floats from `source` to `target`.

        They begin at the flat offsets `start` and `to`, and lie `step` and `to_step` floats apart. With a
        `step` of 0, one row of the source serves for all.
        """
        done = 0
        while done + LANES <= width:
            for row in range(rows):
                wide(target, to + row * to_step + done, source, start + row * step + done)
            done += LANES
        while done + 4 <= width:
            for row in range(rows):
                narrow(target, to + row * to_step + done, source, start + row * step + done)
            done += 4
        while done < width:
            for row in range(rows):
                single(target, to + row * to_step + done, source, start + row * step + done)
            done += 1

    return inlined(move)


copy_block = _block_mover(accumulate=False)
add_block = _block_mover(accumulate=True)


def padded(count: int) -> int:
    """`count` rounded up to whole pairs of vectors."""
    pair = 2 * LANES
    return (count + pair - 1) // pair * pair


def aligned_zeros(*shape: int) -> Any:
    """A float32 array of zeros that starts on a cache line."""
    size = int(np.prod(shape))
    raw = np.zeros(size + _CACHE_LINE_BYTES // _FLOAT_BYTES, np.float32)
    skip = -raw.ctypes.data % _CACHE_LINE_BYTES // _FLOAT_BYTES
    return raw[skip : skip + size].reshape(shape)
