"""Explicit float32 vectors for numba, which leaves a loop scalar if it touches many arrays.

The operations are portable LLVM IR. They take C-contiguous float32 arrays and a flat offset,
and check no bounds.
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
    features = config.CPU_FEATURES
    return "+avx512f" in (binding.get_host_cpu_features().flatten() if features is None else features)


LANES = 16 if _has_wide_registers() else 8
_FLOAT, _INDEX = ir.FloatType(), ir.IntType(32)
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


class _VectorType(types.Type):
    def __init__(self, lanes: int) -> None:
        super().__init__(f"{lanes} float32 lanes")
        self.lanes = lanes


_vector = _VectorType(LANES)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(_FLOAT, kind.lanes))


def _pointer(context: Any, builder: Any, kind: Any, array: Any, offset: Any, lanes: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), ir.VectorType(_FLOAT, lanes).as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(picks)), picks))


def _spread(builder: Any, scalar: Any, lanes: int = LANES) -> Any:
    empty = ir.Constant(ir.VectorType(_FLOAT, lanes), None)
    one = builder.insert_element(empty, scalar, ir.Constant(_INDEX, 0))
    return _shuffle(builder, one, one, [0] * lanes)


def _loader(lanes: int) -> Callable[..., Any]:
    def load(_: Any, array: Any, offset: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            return builder.load(_pointer(context, builder, array, args[0], args[1], lanes), align=4)

        return _VectorType(lanes)(array, types.intp), emit

    return _intrinsic(load)


# The vector at an offset: as wide as the processor's, or of eight lanes on any.
load, load_eight = _loader(LANES), _loader(8)


@_intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write a vector at `offset`."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, array, args[0], args[1], value.lanes), align=4)

    return types.void(array, types.intp, value), emit


@_intrinsic
def splat(_: Any, value: Any) -> Any:
    """A vector with `value` in every lane."""
    return _vector(types.float32), lambda _, builder, __, args: _spread(builder, args[0])


@_intrinsic
def load_splat(_: Any, array: Any, offset: Any) -> Any:
    """A vector with the element at `offset` in every lane."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return _spread(builder, builder.load(builder.gep(data, [args[1]])))

    return _vector(array, types.intp), emit


@_intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        signature = ir.FunctionType(args[0].type, [args[0].type] * 3)
        name = f"llvm.fmuladd.v{a.lanes}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)

    return a(a, a, a), emit


def _define(operation: Callable[..., Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    """Let an operator take two vectors, or a vector and a number."""

    def result(a: Any, b: Any) -> Any:
        return next((kind for kind in (a, b) if isinstance(kind, _VectorType)), None)

    def lowered(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = signature.return_type.lanes
        a, b = (
            value
            if isinstance(kind, _VectorType)
            else _spread(builder, context.cast(builder, value, kind, types.float32), lanes)
            for kind, value in zip(signature.args, args, strict=True)
        )
        return emit(builder, a, b)

    type_callable(operation)(lambda _: result)
    for kinds in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
        lower_builtin(operation, *kinds)(lowered)


_FUSED = {"flags": ("contract",)}  # A product and a sum may become one instruction.
_define(operator.add, partial(ir.IRBuilder.fadd, **_FUSED))
_define(operator.sub, partial(ir.IRBuilder.fsub, **_FUSED))
_define(operator.mul, partial(ir.IRBuilder.fmul, **_FUSED))
_define(operator.truediv, ir.IRBuilder.fdiv)


def _chooser(comparison: str) -> Callable[..., Any]:
    def choose(_: Any, a: Any, b: Any) -> Any:
        return a(a, a), lambda _, b, __, args: b.select(b.fcmp_ordered(comparison, *args), *args)

    return _intrinsic(choose)


lesser, greater = _chooser("<"), _chooser(">")


@_intrinsic
def any_below(_: Any, a: Any, b: Any) -> Any:
    """Whether a < b in some lane."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *args), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, ir.Constant(bits.type, 0))

    return types.boolean(_vector, _vector), emit


@_intrinsic
def lane_sum(_: Any, vector: Any) -> Any:
    """The sum of a vector's lanes."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        value, lanes = args[0], vector.lanes
        while lanes := lanes // 2:
            halves = (_shuffle(builder, value, value, list(range(s, s + lanes))) for s in (0, lanes))
            value = builder.fadd(*halves)
        return builder.extract_element(value, ir.Constant(_INDEX, 0))

    return types.float32(vector), emit


@_intrinsic
def store_sums(_: Any, array: Any, offset: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Write the sums of four vectors' lanes to four consecutive elements."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        def pair(x: Any, y: Any) -> Any:
            even, odd = (_shuffle(builder, x, y, list(range(s, 2 * LANES, 2))) for s in (0, 1))
            return builder.fadd(even, odd)

        sums = pair(pair(args[2], args[3]), pair(args[4], args[5]))
        for _step in range(LANES.bit_length() - 3):
            sums = pair(sums, sums)
        target = _pointer(context, builder, array, args[0], args[1], 4)
        builder.store(_shuffle(builder, sums, sums, [0, 1, 2, 3]), target, align=4)

    return types.void(array, types.intp, _vector, _vector, _vector, _vector), emit


def _run_mover(lanes: int, accumulate: bool) -> Callable[..., Any]:
    def move(_: Any, target: Any, to: Any, source: Any, start: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
            place = _pointer(context, builder, target, args[0], args[1], lanes)
            value = builder.load(_pointer(context, builder, source, args[2], args[3], lanes), align=4)
            if accumulate:
                value = builder.fadd(value, builder.load(place, align=4))
            builder.store(value, place, align=4)

        return types.void(target, types.intp, source, types.intp), emit

    return _intrinsic(move)


def _block_mover(accumulate: bool) -> Callable[..., None]:
    wide, narrow, single = (_run_mover(lanes, accumulate) for lanes in (LANES, 4, 1))

    def move(
        target: Any, to: int, to_step: int, source: Any, start: int, step: int, rows: int, width: int
    ) -> None:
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


copy_block, add_block = _block_mover(accumulate=False), _block_mover(accumulate=True)


def padded(count: int) -> int:
    """`count` rounded up to whole pairs of vectors."""
    return -(-count // (2 * LANES)) * 2 * LANES


def aligned_zeros(*shape: int) -> Any:
    """A float32 array that starts on a cache line."""
    size = int(np.prod(shape))
    raw = np.zeros(size + 16, np.float32)
    skip = -raw.ctypes.data % 64 // 4
    return raw[skip : skip + size].reshape(shape)
