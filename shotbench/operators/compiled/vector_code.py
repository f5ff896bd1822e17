"""A small language for loops over SIMD vectors, which LLVM compiles for this processor.

It uses llvmlite, the compiler under Numba, directly. A loop is then ready in about a tenth of a second,
so nothing has to be cached on disk.
"""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import binding, ir

from shotbench.core.arrays import Array

Value = Any
"""A number, a vector or a pointer in the compiled function."""

_INDEX, _LANE = ir.IntType(64), ir.IntType(32)


class VectorCode:
    """Writes one function. Its vectors hold `width` complex numbers, as pairs of `real` numbers.

    Each letter of `signature` declares an argument: "n" is an integer, "i" an array of 64-bit integers, and
    "r" an array of real or complex numbers. Offsets into the last kind count real numbers.
    """

    def __init__(self, signature: str, real: np.dtype, width: int) -> None:
        self._real = ir.FloatType() if real == np.float32 else ir.DoubleType()
        self._bytes, self._lanes = real.itemsize, 2 * width
        self._vector = ir.VectorType(self._real, self._lanes)
        kinds = {"n": _INDEX, "i": _INDEX.as_pointer(), "r": self._real.as_pointer()}
        self._module = ir.Module()
        declared = ir.FunctionType(ir.VoidType(), [kinds[letter] for letter in signature])
        function = ir.Function(self._module, declared, "run")
        self._code = ir.IRBuilder(function.append_basic_block())
        self.arguments: Sequence[Value] = function.args
        self.zero: Value = self._vector([0.0] * self._lanes)

    def loop(self, start: Value, stop: Value, body: Callable[..., Any], *state: Value, step: int = 1) -> Any:
        """Write `for i in range(start, stop, step): state = body(i, *state)`. Return the last i and state."""
        code, before = self._code, self._code.block
        head, inside, after = (code.append_basic_block() for _ in range(3))
        code.branch(head)
        code.position_at_end(head)
        first = [_value(one) for one in (start, *state)]
        current = [code.phi(one.type) for one in first]
        code.cbranch(code.icmp_signed("<", current[0], _value(stop)), inside, after)
        code.position_at_end(inside)
        updated = body(*current) or ()
        for variable, old, new in zip(current, first, (self.sum(current[0], step), *updated), strict=True):
            variable.add_incoming(old, before)
            variable.add_incoming(new, code.block)
        code.branch(head)
        code.position_at_end(after)
        return current

    def sum(self, a: Value, b: Value) -> Value:
        """Return the sum of two integers."""
        return self._code.add(_value(a), _value(b))

    def product(self, a: Value, b: Value) -> Value:
        """Return the product of two integers."""
        return self._code.mul(_value(a), _value(b))

    def at(self, array: Value, index: Value, stride: Value = 1) -> Value:
        """Return a pointer to array[index · stride]."""
        return self._code.gep(array, [self.product(index, stride)])

    def number(self, array: Value, index: Value) -> Value:
        return self._code.load(self.at(array, index))

    def repeated(self, array: Value, index: Value) -> Value:
        """Return a vector with the real number array[index] in all of its lanes."""
        first = self._code.insert_element(self.zero, self.number(array, index), _LANE(0))
        return self._shuffled(first, [0] * self._lanes)

    def load(self, vectors: Value, index: Value) -> Value:
        return self._code.load(self._pointer(vectors, index, self._lanes), align=self._bytes)

    def store(self, vector: Value, vectors: Value, index: Value) -> None:
        self._code.store(vector, self._pointer(vectors, index, self._lanes), align=self._bytes)

    def interleaved(self, real: Value, imaginary: Value, index: Value) -> Value:
        """Return the vector at `index` of an array whose real and imaginary parts are stored apart."""
        width = self._lanes // 2
        a, b = (
            self._code.load(self._pointer(one, index, width), align=self._bytes) for one in (real, imaginary)
        )
        return self._shuffled(a, [lane // 2 + lane % 2 * width for lane in range(self._lanes)], b)

    def gather(self, arrays: Sequence[Value], index: Value) -> Value:
        """Return a vector with the complex number at `index` of each array."""
        parts = [self._code.load(self._pointer(array, index, 2), align=self._bytes) for array in arrays]
        while len(parts) > 1:
            lanes = range(2 * parts[0].type.count)
            parts = [self._shuffled(a, lanes, b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]

    def scatter(self, vector: Value, arrays: Sequence[Value], index: Value) -> None:
        """Write each of the vector's complex numbers to `index` of its array."""
        for n, array in enumerate(arrays):
            pair = self._shuffled(vector, [2 * n, 2 * n + 1])
            self._code.store(pair, self._pointer(array, index, 2), align=self._bytes)

    def prefetch(self, pointer: Value) -> None:
        """Ask for memory that will be read soon. The address need not be valid."""
        byte = ir.IntType(8).as_pointer()
        declared = ir.FunctionType(ir.VoidType(), [byte, _LANE, _LANE, _LANE])
        function = self._module.declare_intrinsic("llvm.prefetch.p0", fnty=declared)
        self._code.call(function, [self._code.bitcast(pointer, byte), _LANE(0), _LANE(3), _LANE(1)])

    def add(self, a: Value, b: Value) -> Value:
        return self._code.fadd(a, b)

    def subtract(self, a: Value, b: Value) -> Value:
        return self._code.fsub(a, b)

    def multiply_add(self, a: Value, b: Value, total: Value) -> Value:
        """Return a · b + total, lane by lane. It is one instruction where the processor has it."""
        return self._code.fadd(self._code.fmul(a, b, flags=["contract"]), total, flags=["contract"])

    def swapped(self, vector: Value) -> Value:
        """Exchange the real and imaginary parts."""
        return self._shuffled(vector, [lane ^ 1 for lane in range(self._lanes)])

    def times_i(self, vector: Value) -> Value:
        return self._code.fmul(self.swapped(vector), self._vector([-1.0, 1.0] * (self._lanes // 2)))

    def times(self, vector: Value, factors: Value, conjugate: bool = False) -> Value:
        """Return the complex product of `vector` with `factors`, or with their conjugates."""
        real = self._shuffled(factors, [lane & ~1 for lane in range(self._lanes)])
        imaginary = self._shuffled(factors, [lane | 1 for lane in range(self._lanes)])
        turned = self._code.fmul(self.times_i(vector), imaginary)
        return (self.subtract if conjugate else self.add)(self._code.fmul(vector, real), turned)

    def compiled(self) -> "CompiledFunction":
        """Finish the function and compile it. Raise OSError if the system forbids running new code."""
        self._code.ret_void()
        return CompiledFunction(str(self._module), len(self.arguments))

    def _pointer(self, array: Value, index: Value, lanes: int) -> Value:
        return self._code.bitcast(self.at(array, index, lanes), ir.VectorType(self._real, lanes).as_pointer())

    def _shuffled(self, vector: Value, lanes: Sequence[int], second: Value = None) -> Value:
        mask = ir.VectorType(_LANE, len(lanes))(list(lanes))
        return self._code.shuffle_vector(vector, vector if second is None else second, mask)


class CompiledFunction:
    """Machine code that takes integers and contiguous arrays. It checks neither types nor bounds."""

    def __init__(self, source: str, arguments: int) -> None:
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        binding.check_jit_execution()
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot list them on every system
            features = ""
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
            binding.get_host_cpu_name(), features, jit=True
        )
        module = binding.parse_assembly(source, binding.create_context())
        module.triple = machine.triple
        module.verify()
        self._engine = binding.create_mcjit_compiler(module, machine)  # it owns the machine code
        self._engine.finalize_object()
        declared = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * arguments)
        self._run = declared(self._engine.get_function_address("run"))

    def __call__(self, *arguments: int | Array) -> None:
        self._run(*(one.ctypes.data if isinstance(one, np.ndarray) else one for one in arguments))


def _value(one: Value) -> Value:
    return _INDEX(one) if isinstance(one, int) else one
