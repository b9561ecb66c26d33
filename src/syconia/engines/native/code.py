"""A thin layer over llvmlite's builder, so that generated code reads like the Python it stands for.

A `Value` is a double, a 64-bit word or a truth value, alone or in a vector of lanes. No fast-math flag is ever set,
so results do not depend on the processor or on the width of the vectors.
"""

from __future__ import annotations

import ctypes
import os
import struct
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from itertools import accumulate
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir

REAL, WORD, TRUTH, POINTER = ir.DoubleType(), ir.IntType(64), ir.IntType(1), ir.PointerType()
_C_TYPES: dict[str, Any] = {"double": ctypes.c_double, "i64": ctypes.c_int64, "ptr": ctypes.c_void_p, "void": None}
_compiling = threading.Lock()  # LLVM's context is shared


def lanes_of(element: Any, width: int) -> Any:
    return element if width == 1 else ir.VectorType(element, width)


class _Literal(ir.Constant):  # type: ignore[misc]
    """A constant as LLVM text. llvmlite would build and format an object for every lane."""

    def __init__(self, kind: Any, written: str) -> None:
        self.type, self.constant = kind, written

    def _get_reference(self) -> str:
        return str(self.constant)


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
    def __init__(self, code: Code, raw: Any) -> None:
        self.code, self.raw = code, raw
        self.width: int = getattr(raw.type, "count", 1)
        self.element = raw.type.element if self.width > 1 else raw.type

    def like(self, other: Value | float) -> Value:
        return other if isinstance(other, Value) else self.code.constant(other, self.element, self.width)

    __add__, __radd__ = _arithmetic("fadd", "add"), _arithmetic("fadd", "add", True)
    __sub__, __rsub__ = _arithmetic("fsub", "sub"), _arithmetic("fsub", "sub", True)
    __mul__, __rmul__ = _arithmetic("fmul", "mul"), _arithmetic("fmul", "mul", True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv", ""), _arithmetic("fdiv", "", True)
    __and__, __or__, __xor__ = _arithmetic("", "and_"), _arithmetic("", "or_"), _arithmetic("", "xor")
    __lshift__, __rshift__ = _arithmetic("", "shl"), _arithmetic("", "lshr")
    __lt__, __le__, __gt__, __ge__ = (_comparison(op) for op in ("<", "<=", ">", ">="))
    equals, differs = _comparison("=="), _comparison("!=")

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

    def lowest_bit(self) -> Value:
        return Value(self.code, self.code.builder.cttz(self.raw, TRUTH(1)))


class Memory:
    """Eight-byte slots. Index `i` is slot `i * stride`, and holds `width` lanes."""

    def __init__(self, code: Code, raw: Any, element: Any = REAL, stride: int = 1, width: int = 1) -> None:
        self.code, self.raw, self.element, self.stride, self.width = code, raw, element, stride, width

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

    def at(self, index: Value | int) -> Memory:
        """The same memory, starting further along."""
        return Memory(self.code, self._address(index), self.element, self.stride, self.width)

    def view(self, element: Any = REAL, stride: int = 1, width: int = 1) -> Memory:
        return Memory(self.code, self.raw, element, stride, width)


class Variable:
    """A local that can be assigned in branches and loops. LLVM keeps it in a register."""

    def __init__(self, initial: Value) -> None:
        self.code, self.initial = initial.code, initial
        builder = self.code.builder
        with builder.goto_block(builder.function.entry_basic_block):
            self.slot = builder.alloca(initial.raw.type)
        self.set(initial)

    def get(self) -> Value:
        return Value(self.code, self.code.builder.load(self.slot, typ=self.initial.raw.type))

    def set(self, value: Value | float) -> None:
        self.code.builder.store(self.initial.like(value).raw, self.slot)


class Code:
    """One LLVM module in the making."""

    def __init__(self) -> None:
        self.module = ir.Module()
        self.builder: Any = None

    def constant(self, value: float, element: Any = REAL, width: int = 1) -> Value:
        if element == REAL:
            written = f"0x{struct.unpack('<Q', struct.pack('<d', value))[0]:016X}"
        else:
            written = str(int(value)) if element != TRUTH else "true" if value else "false"
        if width > 1:
            written = f"splat ({element} {written})"
        return Value(self, _Literal(lanes_of(element, width), written))

    def word(self, value: Value | int) -> Value:
        return value if isinstance(value, Value) else self.constant(value, WORD)

    def table(self, values: Sequence[float], element: Any = REAL) -> Memory:
        """Constant data."""
        packed = bytearray(struct.pack(f"={len(values)}{'d' if element == REAL else 'q'}", *values)) or bytearray(8)
        kind = ir.ArrayType(ir.IntType(8), len(packed))
        data = ir.GlobalVariable(self.module, kind, self.module.get_unique_name("table"))
        data.initializer, data.global_constant, data.linkage, data.align = kind(packed), True, "private", 8
        data.type = POINTER
        return Memory(self, data, element)

    @contextmanager
    def function(self, name: str, kinds: Sequence[Any], result: Any = None) -> Iterator[list[Any]]:
        """Define a function, and yield its arguments. Only the one named "main" is visible outside."""
        function = ir.Function(self.module, ir.FunctionType(result or ir.VoidType(), kinds), name)
        function.linkage = "" if name == "main" else "internal"
        function.attributes.add("nounwind")
        outer, self.builder = self.builder, ir.IRBuilder(function.append_basic_block("locals"))
        body = function.append_basic_block("body")
        self.builder.branch(body)
        self.builder.position_at_end(body)
        yield [Memory(self, arg) if arg.type == POINTER else Value(self, arg) for arg in function.args]
        if not self.builder.block.is_terminated:
            (self.builder.unreachable if result else self.builder.ret_void)()
        self.builder = outer

    def defines(self, name: str) -> bool:
        return name in self.module.globals

    def call(self, name: str, *args: Value | Memory) -> Value:
        return Value(self, self.builder.call(self.module.globals[name], [arg.raw for arg in args]))

    def give(self, value: Value | None = None) -> None:
        """Return from the function."""
        if value is None:
            self.builder.ret_void()
        else:
            self.builder.ret(value.raw)

    @contextmanager
    def when(self, condition: Value, likely: bool | None = None) -> Iterator[None]:
        with self.builder.if_then(condition.raw, likely=likely):
            yield

    @contextmanager
    def loop(self) -> Iterator[Callable[[Value], None]]:
        """Repeat for ever. Yields `leave_if(condition)`."""
        top, after = self.builder.append_basic_block("loop"), self.builder.append_basic_block("after")
        self.builder.branch(top)
        self.builder.position_at_end(top)

        def leave_if(condition: Value) -> None:
            onward = self.builder.append_basic_block("onward")
            self.builder.cbranch(condition.raw, after, onward)
            self.builder.position_at_end(onward)

        yield leave_if
        self.builder.branch(top)
        self.builder.position_at_end(after)

    @contextmanager
    def each(self, start: Value | int, stop: Value | int) -> Iterator[Value]:
        counter = Variable(self.word(start))
        with self.loop() as leave_if:
            index = counter.get()
            leave_if(index >= stop)
            yield index
            counter.set(index + 1)

    def cases(self, which: Value, count: int) -> Iterator[int]:
        """Branch on a word. The code emitted while 0, 1, ... is yielded runs when `which` has that value."""
        after = self.builder.append_basic_block("after")
        switch = self.builder.switch(which.raw, after)
        for index in range(count):
            block = self.builder.append_basic_block("case")
            switch.add_case(WORD(index), block)
            self.builder.position_at_end(block)
            yield index
            self.builder.branch(after)
        self.builder.position_at_end(after)


class Compiled:
    """The module's "main", as a function that releases the GIL."""

    def __init__(self, code: Code) -> None:
        cpu = os.environ.get("SYCONIA_CPU")  # such as "haswell", to measure without AVX-512
        self.source = str(code.module)
        with _compiling:
            llvm.initialize_native_target()
            llvm.initialize_native_asmprinter()
            machine = llvm.Target.from_default_triple().create_target_machine(
                cpu=cpu or llvm.get_host_cpu_name(), features="" if cpu else host_features(), opt=2, jit=True
            )
            module = llvm.parse_assembly(self.source)
            module.verify()
            # The code is vectorised already, so a few cheap passes do as well as the full pipeline.
            builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(1))
            passes = llvm.create_new_module_pass_manager()
            passes.add_sroa_pass()
            passes.add_instruction_combine_pass()
            passes.add_simplify_cfg_pass()
            passes.run(module, builder)
            self._engine = llvm.create_mcjit_compiler(module, machine)
            self._engine.finalize_object()
            address = self._engine.get_function_address("main")
        signature = code.module.globals["main"].ftype
        self.main = ctypes.CFUNCTYPE(*(_C_TYPES[str(kind)] for kind in (signature.return_type, *signature.args)))(
            address
        )


def host_features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot list them on every system, and the CPU's name then implies them
        return ""


class Lists:
    """Constant lists of whole numbers, end to end."""

    def __init__(self, code: Code, lists: Sequence[Sequence[int]]) -> None:
        self.code = code
        self.starts = code.table([0, *accumulate(map(len, lists))], WORD)
        self.items = code.table([item for one in lists for item in one], WORD)

    def each(self, which: Value) -> AbstractContextManager[Value]:
        """Loop over the positions in `items` of one list."""
        return self.code.each(self.starts[which], self.starts[which + 1])
