"""Eight floats as one value in compiled code, which LLVM maps to the vectors that the processor has.

Left to vectorise a loop over budgets, the compiler spends more on entering so short a loop than on running
it, and cannot keep a comparison as one bit. Indexes are not checked.
"""

from collections.abc import Callable
from typing import Any, NewType, TypeVar, cast

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic, models, register_model

from sunstep.arrays import Floats

LANES = 8
Lanes = NewType("Lanes", object)

_Stub = TypeVar("_Stub", bound=Callable[..., object])
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("sunstep.Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _instruction(result: Any, emit: Callable[..., Any]) -> Callable[[_Stub], _Stub]:
    """Give a typed stub its body: `emit(builder, *arguments)` writes the LLVM code."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, *arguments)

    typers: list[Callable[..., Any]] = [
        lambda _, a: (result(a), generate),
        lambda _, a, b: (result(a, b), generate),
        lambda _, a, b, c: (result(a, b, c), generate),
    ]

    def define(stub: _Stub) -> _Stub:
        return cast(_Stub, intrinsic(typers[stub.__code__.co_argcount - 1]))

    return define


def _address(builder: Any, data: Any, index: Any) -> Any:
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [index])


def _pick(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(ir.IntType(32), LANES), lanes))


def _spread(builder: Any, value: Any) -> Any:
    one = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, ir.IntType(32)(0))
    return _pick(builder, one, one, [0] * LANES)


def _store(builder: Any, data: Any, index: Any, value: Any) -> None:
    builder.store(value, _address(builder, data, index), align=8)


def _load_from(builder: Any, data: Any, position: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(data, [position]), _VECTOR.as_pointer()), align=8)


def _store_from(builder: Any, data: Any, position: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(builder.gep(data, [position]), _VECTOR.as_pointer()), align=8)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _largest(builder: Any, value: Any) -> Any:
    for distance in (4, 2, 1):
        swapped = _pick(builder, value, value, [lane ^ distance for lane in range(LANES)])
        value = _larger(builder, value, swapped)
    return builder.extract_element(value, ir.IntType(32)(0))


def _all_zero(builder: Any, data: Any, index: Any) -> Any:
    bits = _bits("!=")(builder, _load_from(builder, data, index), ir.Constant(_VECTOR, None))
    return builder.icmp_unsigned("==", bits, bits.type(0))


def _bits(operator: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.bitcast(builder.fcmp_unordered(operator, a, b), ir.IntType(LANES))


@_instruction(_LANES, lambda builder, data, index: builder.load(_address(builder, data, index), align=8))
def load(array: Floats, index: int) -> Lanes:
    """The `index`th group of eight in a contiguous array."""
    raise NotImplementedError


@_instruction(types.boolean, _all_zero)
def all_zero(array: Floats, index: int) -> bool:
    """Whether the eight values from flat position `index` of a contiguous array are all 0."""
    raise NotImplementedError


@_instruction(types.void, _store)
def store(array: Floats, index: int, value: Lanes) -> None:
    """Overwrite the `index`th group of eight in a contiguous array."""
    raise NotImplementedError


@_instruction(_LANES, _load_from)
def load_from(array: Floats, position: int) -> Lanes:
    """The eight values from any flat position of a contiguous array."""
    raise NotImplementedError


@_instruction(types.void, _store_from)
def store_from(array: Floats, position: int, value: Lanes) -> None:
    """Overwrite the eight values from any flat position of a contiguous array."""
    raise NotImplementedError


@_instruction(_LANES, _spread)
def spread(value: float) -> Lanes:
    """The same value in every lane."""
    raise NotImplementedError


@_instruction(_LANES, lambda builder, a, b: _pick(builder, a, b, list(range(LANES - 1, 2 * LANES - 1))))
def shifted(below: Lanes, value: Lanes) -> Lanes:
    """`value` one lane up, with the last lane of `below` coming in."""
    raise NotImplementedError


@_instruction(_LANES, lambda builder, a, b: builder.fadd(a, b))
def plus(a: Lanes, b: Lanes) -> Lanes:
    raise NotImplementedError


@_instruction(_LANES, lambda builder, a, b: builder.fmul(a, b))
def product(a: Lanes, b: Lanes) -> Lanes:
    raise NotImplementedError


@_instruction(_LANES, _larger)
def larger(a: Lanes, b: Lanes) -> Lanes:
    raise NotImplementedError


@_instruction(types.float64, _largest)
def largest(value: Lanes) -> float:
    raise NotImplementedError


@_instruction(types.uint8, _bits(">"))
def above(a: Lanes, b: Lanes) -> int:
    """A bit per lane, lane 0 lowest, set where a > b or either is NaN."""
    raise NotImplementedError


@_instruction(types.uint8, _bits(">="))
def at_least(a: Lanes, b: Lanes) -> int:
    """A bit per lane, lane 0 lowest, set where a >= b or either is NaN."""
    raise NotImplementedError


@_instruction(
    types.int64, lambda builder, bits: builder.zext(builder.cttz(bits, ir.IntType(1)(0)), ir.IntType(64))
)
def lowest_bit(bits: int) -> int:
    """The first lane that is set in a result of `above` or `at_least`."""
    raise NotImplementedError
