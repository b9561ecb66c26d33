"""Functions, branches, loops and constant tables in generated code."""

from __future__ import annotations

import hashlib
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from itertools import accumulate
from typing import Any

from llvmlite import ir

from syconia.native.values import POINTER, REAL, WORD, Memory, Value, Variable, Workbench


class Code(Workbench):
    @staticmethod
    def of(value: Value | Memory) -> Code:
        """The code that a value is part of."""
        assert isinstance(value.code, Code)
        return value.code

    def table(self, values: Sequence[float], element: Any = REAL) -> Memory:
        """Constant data, which is stored once however often it is asked for."""
        packed = bytearray(struct.pack(f"={len(values)}{'d' if element == REAL else 'q'}", *values)) or bytearray(8)
        label = "table_" + hashlib.sha256(packed).hexdigest()[:32]
        if not self.defines(label):
            kind = ir.ArrayType(ir.IntType(8), len(packed))
            data = ir.GlobalVariable(self.module, kind, label)
            data.initializer = kind(packed)
            data.global_constant = True
            data.linkage = "private"
            data.align = 64
            data.type = POINTER
        return Memory(self, self.module.globals[label], element)

    @contextmanager
    def function(self, name: str, kinds: Sequence[Any], result: Any = None) -> Iterator[list[Any]]:
        """Define a function, and yield its arguments. Only the one named "main" is visible outside."""
        function = ir.Function(self.module, ir.FunctionType(result or ir.VoidType(), kinds), name)
        function.linkage = "" if name == "main" else "internal"
        function.attributes.add("nounwind")
        outer = self.builder
        self.builder = ir.IRBuilder(function.append_basic_block("locals"))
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
        top = self.builder.append_basic_block("loop")
        after = self.builder.append_basic_block("after")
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
    def each(self, start: Value | int, stop: Value | int, step: int = 1) -> Iterator[Value]:
        counter = Variable(self.word(start))
        with self.loop() as leave_if:
            index = counter.get()
            leave_if(index >= stop)
            yield index
            counter.set(index + step)

    @contextmanager
    def each_bit(self, mask: Value) -> Iterator[Value]:
        """Loop over the positions of the bits that are set."""
        left = Variable(mask)
        with self.loop() as leave_if:
            leave_if(left.get().equals(0))
            yield left.get().lowest_bit()
            left.set(left.get() & (left.get() - 1))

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


class Lists:
    """Constant lists of whole numbers, end to end."""

    def __init__(self, code: Code, lists: Sequence[Sequence[int]]) -> None:
        self.code = code
        self.starts = code.table([0, *accumulate(map(len, lists))], WORD)
        self.items = code.table([item for one in lists for item in one], WORD)

    def each(self, which: Value) -> AbstractContextManager[Value]:
        """Loop over the positions in `items` of one list."""
        return self.code.each(self.starts[which], self.starts[which + 1])
