"""Explicit vector arithmetic for numba kernels.

A function marked `vectorised` runs once, while its caller is being compiled. Its arguments stand for the
caller's values, and each operation on them emits one vector instruction. Python's own loops and conditions
are therefore unrolled and resolved for free, and speed does not hang on the compiler's vectoriser. LLVM
maps the sixteen lanes to one AVX-512 register, two of AVX2 or four of NEON.
"""

import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16

_INDEX = ir.IntType(64)
_WORD = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), LANES)

# The bits of x86's control register that treat denormal numbers as zero.
_FLUSH_TO_ZERO = 0x8040


def _operator(instruction: str, *, swap: bool = False, **options: Any) -> Callable[[Any, Any], Any]:
    def apply(self: Any, other: Any) -> Any:
        operands = [self.value, self.operand(other)]
        emit = getattr(self.builder, instruction)
        return type(self)(self.builder, emit(*(operands[::-1] if swap else operands), **options))

    return apply


class Index:
    """An integer, or the truth of a comparison."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder = builder
        self.value = value

    @staticmethod
    def operand(other: "Index | int") -> Any:
        return other.value if isinstance(other, Index) else _INDEX(other)

    __add__ = __radd__ = _operator("add")
    __sub__ = _operator("sub")
    __mul__ = __rmul__ = _operator("mul")
    __and__ = _operator("and_")
    __or__ = _operator("or_")

    def __lt__(self, other: "Index | int") -> "Index":
        return Index(self.builder, self.builder.icmp_signed("<", self.value, self.operand(other)))

    def __ge__(self, other: "Index | int") -> "Index":
        return Index(self.builder, self.builder.icmp_signed(">=", self.value, self.operand(other)))

    def equals(self, other: "Index | int") -> "Index":
        return Index(self.builder, self.builder.icmp_signed("==", self.value, self.operand(other)))

    def choose(self, if_true: "Index | int", if_false: "Index | int") -> "Index":
        chosen = self.builder.select(self.value, self.operand(if_true), self.operand(if_false))
        return Index(self.builder, chosen)


class Lanes:
    """Sixteen float32 values."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder = builder
        self.value = value

    @staticmethod
    def operand(other: "Lanes | float") -> Any:
        return other.value if isinstance(other, Lanes) else _VECTOR([float(other)] * LANES)

    # "contract" lets a product and a sum fuse, and allows no reordering.
    __add__ = __radd__ = _operator("fadd", flags=["contract"])
    __sub__ = _operator("fsub", flags=["contract"])
    __rsub__ = _operator("fsub", swap=True, flags=["contract"])
    __mul__ = __rmul__ = _operator("fmul", flags=["contract"])
    __rtruediv__ = _operator("fdiv", swap=True)

    def sqrt(self) -> "Lanes":
        return Lanes(self.builder, _call(self.builder, f"llvm.sqrt.v{LANES}f32", _VECTOR, self.value))

    def pick(self, other: "Lanes", lanes: list[int]) -> "Lanes":
        """The given lanes of this vector followed by `other`."""
        mask = ir.VectorType(_WORD, LANES)(lanes)
        return Lanes(self.builder, self.builder.shuffle_vector(self.value, other.value, mask))

    def total(self) -> "Lanes":
        """The sum of the lanes, in every lane."""
        total = self
        for bit in (8, 4, 2, 1):
            total = total + total.pick(total, [lane ^ bit for lane in range(LANES)])
        return total


def _broadcast(builder: Any, number: Any) -> Lanes:
    first = Lanes(builder, builder.insert_element(_VECTOR(None), number, _WORD(0)))
    return first.pick(first, [0] * LANES)


class Pointer:
    """A place in an array. Indexing reads or writes sixteen floats from there on, or reads one integer."""

    def __init__(self, builder: Any, address: Any) -> None:
        self.builder = builder
        self.address = address

    def __add__(self, offset: Index | int) -> "Pointer":
        return Pointer(self.builder, self.builder.gep(self.address, [Index.operand(offset)], inbounds=True))

    def _vector(self, offset: Index | int) -> Any:
        return self.builder.bitcast((self + offset).address, _VECTOR.as_pointer())

    def __getitem__(self, offset: Index | int) -> Any:
        if self.address.type.pointee == _INDEX:
            return Index(self.builder, self.builder.load((self + offset).address))
        return Lanes(self.builder, self.builder.load(self._vector(offset), align=4))

    def __setitem__(self, offset: Index | int, lanes: Lanes | float) -> None:
        self.builder.store(Lanes.operand(lanes), self._vector(offset), align=4)

    def one(self, offset: Index | int) -> Lanes:
        """One float, in every lane."""
        return _broadcast(self.builder, self.builder.load((self + offset).address))

    def set_one(self, offset: Index | int, lanes: Lanes) -> None:
        self.builder.store(self.builder.extract_element(lanes.value, _WORD(0)), (self + offset).address)


class Code:
    """Loops, conditions and variables of the compiled function."""

    def __init__(self, builder: Any, features: str) -> None:
        self.builder = builder
        self._wide = "+avx512f" in features

    @contextmanager
    def loop(self, start: Index | int, stop: Index | int, step: int = 1) -> Iterator[Index]:
        limits = map(Index.operand, (start, stop, step))
        with cgutils.for_range_slice(self.builder, *limits) as (counter, _):
            yield Index(self.builder, counter)

    def when(self, condition: Index) -> Any:
        return self.builder.if_then(condition.value)

    def variable(self, initial: Lanes | float) -> Pointer:
        """A place for a value that a condition may change; it ends up in a register."""
        slot = cgutils.alloca_once(self.builder, _VECTOR)
        place = Pointer(self.builder, self.builder.bitcast(slot, ir.FloatType().as_pointer()))
        place[0] = initial
        return place

    def neighbours(self, place: Pointer, stride: Index | None) -> Callable[[int], Lanes]:
        """A function that gives the values so many strides away. Without a stride, along the lanes."""
        if stride is not None:
            return lambda distance: place[distance * stride]
        if not self._wide:
            return lambda distance: place[distance]

        # Every unaligned 512-bit load would straddle two cache lines; shifting aligned ones is cheaper.
        def shifted(distance: int) -> Lanes:
            first, shift = divmod(distance, LANES)
            low, high = place[first * LANES], place[(first + (shift > 0)) * LANES]
            return low.pick(high, list(range(shift, shift + LANES)))

        return shifted


def vectorised(function: Callable[..., None]) -> Any:
    """Make `function(code, *arguments)` callable from numba with just the arguments.

    Integers arrive as `Index`, floats as `Lanes`, contiguous arrays as `Pointer`, and tuples as tuples.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arguments = _wrap(context, builder, signature.args[0], values[0])
        _, _, features = context.codegen().magic_tuple()
        function(Code(builder, features), *arguments)

    @intrinsic
    def compiled(_: Any, *arguments: Any) -> Any:
        return types.void(types.StarArgTuple.from_types(arguments)), generate

    return compiled


def _wrap(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        return Pointer(builder, context.make_array(kind)(context, builder, value).data)
    if isinstance(kind, types.Integer):
        return Index(builder, context.cast(builder, value, kind, types.int64))
    if isinstance(kind, types.Float):
        return _broadcast(builder, context.cast(builder, value, kind, types.float32))
    members = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
    wrapped = [_wrap(context, builder, *member) for member in members]
    if isinstance(kind, types.BaseNamedTuple):
        return SimpleNamespace(**dict(zip(kind.fields, wrapped, strict=True)))
    return wrapped


def _call(builder: Any, name: str, returns: Any, argument: Any) -> Any:
    declared = cgutils.get_or_insert_function(builder.module, ir.FunctionType(returns, [argument.type]), name)
    return builder.call(declared, [argument])


@intrinsic
def flush_denormals(_: Any, wanted: Any) -> Any:
    """Set whether this thread takes denormal numbers as zero, and return the setting before.

    The field ahead of a wavefront is full of them, and x86 processors handle them slowly.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if platform.machine().lower() not in ("x86_64", "amd64"):
            return values[0]
        slot = cgutils.alloca_once(builder, _WORD)
        address = builder.bitcast(slot, cgutils.voidptr_t)
        _call(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), address)
        before = builder.load(slot)
        flags = builder.select(values[0], _WORD(_FLUSH_TO_ZERO), _WORD(0))
        builder.store(builder.or_(builder.and_(before, _WORD(~_FLUSH_TO_ZERO)), flags), slot)
        _call(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), address)
        return builder.icmp_unsigned("!=", builder.and_(before, _WORD(_FLUSH_TO_ZERO)), _WORD(0))

    return types.boolean(types.boolean), generate
