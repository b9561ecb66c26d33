"""Values and memory in generated code, so that it reads like the Python it stands for.

A `Value` is a double, a 64-bit word or a truth value, alone or in a vector of lanes. No fast-math flag is ever set,
so results do not depend on the processor or on the width of the vectors.
"""

from __future__ import annotations

import struct
from collections.abc import Callable
from typing import Any

from llvmlite import ir

REAL = ir.DoubleType()
WORD = ir.IntType(64)
TRUTH = ir.IntType(1)
POINTER = ir.PointerType()
_INDEX = ir.IntType(32)


def lanes_of(element: Any, width: int) -> Any:
    return element if width == 1 else ir.VectorType(element, width)


class _Literal(ir.Constant):  # type: ignore[misc]
    """A constant as LLVM text. llvmlite would build and format an object for every lane."""

    def __init__(self, kind: Any, written: str) -> None:
        self.type = kind
        self.constant = written

    def _get_reference(self) -> str:
        return str(self.constant)


class Workbench:
    """An LLVM module in the making, and the builder that is writing to it."""

    def __init__(self) -> None:
        self.module = ir.Module()
        self.builder: Any = None

    def constant(self, value: float, element: Any = REAL, width: int = 1) -> Value:
        if element == REAL:
            written = f"0x{struct.unpack('<Q', struct.pack('<d', value))[0]:016X}"
        elif element == TRUTH:
            written = "true" if value else "false"
        else:
            written = str(int(value))
        if width > 1:
            written = f"splat ({element} {written})"
        return Value(self, _Literal(lanes_of(element, width), written))

    def word(self, value: Value | int) -> Value:
        return value if isinstance(value, Value) else self.constant(value, WORD)


def _arithmetic(on_reals: str, on_words: str, swap: bool = False) -> Callable[[Value, Value | float], Value]:
    def method(self: Value, other: Value | float) -> Value:
        left, right = (self.like(other), self) if swap else (self, self.like(other))
        emit = getattr(self.code.builder, on_reals if self.element == REAL else on_words)
        return Value(self.code, emit(left.raw, right.raw))

    return method


def _comparison(op: str) -> Callable[[Value, Value | float], Value]:
    def method(self: Value, other: Value | float) -> Value:
        builder = self.code.builder
        on_reals = builder.fcmp_unordered if op == "!=" else builder.fcmp_ordered
        emit = on_reals if self.element == REAL else builder.icmp_signed
        return Value(self.code, emit(op, self.raw, self.like(other).raw))

    return method


class Value:
    def __init__(self, code: Workbench, raw: Any) -> None:
        self.code = code
        self.raw = raw
        self.width: int = getattr(raw.type, "count", 1)
        self.element = raw.type.element if self.width > 1 else raw.type

    def like(self, other: Value | float) -> Value:
        return other if isinstance(other, Value) else self.code.constant(other, self.element, self.width)

    __add__ = _arithmetic("fadd", "add")
    __radd__ = _arithmetic("fadd", "add", True)
    __sub__ = _arithmetic("fsub", "sub")
    __rsub__ = _arithmetic("fsub", "sub", True)
    __mul__ = _arithmetic("fmul", "mul")
    __rmul__ = _arithmetic("fmul", "mul", True)
    __truediv__ = _arithmetic("fdiv", "")
    __rtruediv__ = _arithmetic("fdiv", "", True)
    __and__ = _arithmetic("", "and_")
    __or__ = _arithmetic("", "or_")
    __xor__ = _arithmetic("", "xor")
    __lshift__ = _arithmetic("", "shl")
    __rshift__ = _arithmetic("", "lshr")
    __lt__, __le__, __gt__, __ge__ = (_comparison(op) for op in ("<", "<=", ">", ">="))
    equals = _comparison("==")
    differs = _comparison("!=")

    def __neg__(self) -> Value:
        return Value(self.code, self.code.builder.fneg(self.raw))

    def __invert__(self) -> Value:
        return self ^ -1

    def __abs__(self) -> Value:
        return self.intrinsic("fabs")

    def __bool__(self) -> bool:
        raise TypeError("a generated value has no truth in Python; use Code.when or Value.choose")

    def intrinsic(self, function: str, *others: Value | float) -> Value:
        suffix = ("" if self.width == 1 else f"v{self.width}") + ("f64" if self.element == REAL else "i64")
        args = [self.raw, *(self.like(other).raw for other in others)]
        full = f"llvm.{function}.{suffix}"
        declared = self.code.module.globals.get(full) or ir.Function(
            self.code.module, ir.FunctionType(self.raw.type, [arg.type for arg in args]), full
        )
        return Value(self.code, self.code.builder.call(declared, args))

    def choose(self, yes: Value | float, no: Value | float) -> Value:
        """Select by this truth value. Two plain numbers give a double."""
        shape = next((v for v in (yes, no) if isinstance(v, Value)), self.code.constant(0, REAL, self.width))
        return Value(self.code, self.code.builder.select(self.raw, shape.like(yes).raw, shape.like(no).raw))

    def at_most(self, other: Value | float) -> Value:
        """The smaller of the two, or `self` if either is nan."""
        return (self > other).choose(other, self)

    def at_least(self, other: Value | float) -> Value:
        return (self < other).choose(other, self)

    def _cast(self, how: str, kind: Any) -> Value:
        return Value(self.code, getattr(self.code.builder, how)(self.raw, kind))

    def bits(self) -> Value:
        """Reinterpret a double as a word, or a word as a double."""
        return self._cast("bitcast", lanes_of(WORD if self.element == REAL else REAL, self.width))

    def to_word(self) -> Value:
        return self._cast("fptosi", WORD)

    def to_real(self) -> Value:
        return self._cast("sitofp", REAL)

    def mask(self) -> Value:
        """Truth values as a word with one bit per lane."""
        return self._cast("bitcast", ir.IntType(self.width))._cast("zext", WORD)

    def any(self) -> Value:
        return self if self.width == 1 else self.mask().differs(0)

    def spread(self, width: int) -> Value:
        """This one value in every lane."""
        if width == 1:
            return self
        builder = self.code.builder
        unused = ir.VectorType(self.element, width)(ir.Undefined)
        first = builder.insert_element(unused, self.raw, _INDEX(0))
        return Value(self.code, builder.shuffle_vector(first, unused, ir.VectorType(_INDEX, width)([0] * width)))

    def lanes(self) -> list[Value]:
        builder = self.code.builder
        return [Value(self.code, builder.extract_element(self.raw, _INDEX(lane))) for lane in range(self.width)]

    def count(self) -> Value:
        """How many lanes are true."""
        return self.mask().intrinsic("ctpop")

    def rearranged(self, sources: Value) -> Value:
        """Each lane from the lane that `sources` names. LLVM makes this one instruction where it can."""
        builder = self.code.builder
        result = self.raw
        for lane, source in enumerate(sources.lanes()):
            result = builder.insert_element(result, builder.extract_element(self.raw, source.raw), _INDEX(lane))
        return Value(self.code, result)

    def lowest_bit(self) -> Value:
        return Value(self.code, self.code.builder.cttz(self.raw, TRUTH(1)))


class Memory:
    """Eight-byte slots. Index `i` is slot `i * stride`, and holds `width` lanes."""

    def __init__(self, code: Workbench, raw: Any, element: Any = REAL, stride: int = 1, width: int = 1) -> None:
        self.code = code
        self.raw = raw
        self.element = element
        self.stride = stride
        self.width = width

    def _address(self, index: Value | int) -> Any:
        slot = self.code.word(index * self.stride if self.stride > 1 else index)
        address = self.code.builder.gep(self.raw, [slot.raw], inbounds=True, source_etype=REAL)
        address.type = POINTER
        return address

    def __getitem__(self, index: Value | int) -> Value:
        kind = lanes_of(self.element, self.width)
        return Value(self.code, self.code.builder.load(self._address(index), typ=kind, align=8))

    def __setitem__(self, index: Value | int, value: Value | float) -> None:
        value = value if isinstance(value, Value) else self.code.constant(value, self.element, self.width)
        self.code.builder.store(value.raw, self._address(index), align=8)

    def prefetch(self, index: Value | int) -> None:
        """Ask for a slot that will be read soon. It need not exist."""
        kind = ir.FunctionType(ir.VoidType(), [POINTER, _INDEX, _INDEX, _INDEX])
        module = self.code.module
        function = module.globals.get("llvm.prefetch.p0") or ir.Function(module, kind, "llvm.prefetch.p0")
        address = self.code.builder.gep(self.raw, [self.code.word(index * self.stride).raw], source_etype=REAL)
        address.type = POINTER
        self.code.builder.call(function, [address, _INDEX(0), _INDEX(3), _INDEX(1)])

    def scatter(self, places: Value, values: Value) -> None:
        """Store each lane at its own slot."""
        for place, value in zip(places.lanes(), values.lanes(), strict=True):
            self[place] = value

    def at(self, index: Value | int) -> Memory:
        """The same memory, starting further along."""
        return Memory(self.code, self._address(index), self.element, self.stride, self.width)

    def view(self, element: Any = REAL, stride: int = 1, width: int = 1) -> Memory:
        return Memory(self.code, self.raw, element, stride, width)


def at_address(address: Value, element: Any = REAL) -> Memory:
    return Memory(address.code, address.code.builder.inttoptr(address.raw, POINTER), element)


class Variable:
    """A local that can be assigned in branches and loops. LLVM keeps it in a register."""

    def __init__(self, initial: Value) -> None:
        self.code = initial.code
        self.initial = initial
        builder = self.code.builder
        with builder.goto_block(builder.function.entry_basic_block):
            self.slot = builder.alloca(initial.raw.type)
        self.set(initial)

    def get(self) -> Value:
        return Value(self.code, self.code.builder.load(self.slot, typ=self.initial.raw.type))

    def set(self, value: Value | float) -> None:
        self.code.builder.store(self.initial.like(value).raw, self.slot)
