"""Vector code written as plain Python.

A function marked `@vector_code` runs once, while numba compiles its caller, and what it does to
its `Value`s is recorded as LLVM instructions on vectors of `WIDTH` doubles. So it is vectorised on
every CPU, whatever the optimiser would have chosen, and it may use ordinary Python (classes,
closures, dual numbers) at no cost. As in JAX, branches and loops that depend on data are spelled
`choose`, `fold` and `repeat`. `@rough_vector_code` does the same on `ROUGH_WIDTH` singles, and
`@typed_vector_code` on `WIDTH` numbers in the precision of its first argument, an array.
"""

import functools
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bayesant.runtime.notices import watch_numba

watch_numba()

WIDTH = 16  # two AVX-512 registers: enough independent work to hide the latency of each instruction
ROUGH_WIDTH = 2 * WIDTH  # the same registers in single precision

_DOUBLE = ir.DoubleType()
_SINGLE = ir.FloatType()
_DOUBLES = ir.VectorType(_DOUBLE, WIDTH)
_INTEGER = ir.IntType(64)
_LANE = ir.IntType(32)
_FLAG = ir.IntType(1)
_builder: ContextVar[ir.IRBuilder] = ContextVar("builder")
_reals: ContextVar[ir.VectorType] = ContextVar("reals")

State = TypeVar("State")


def _arithmetic(real: str, integer: str, *, swap: bool = False) -> Callable[..., Any]:
    def method(self: "Value", other: Any) -> Any:
        if not isinstance(other, Value | int | float):
            return NotImplemented
        operands = [self.code, _code(other, self.code.type)][:: -1 if swap else 1]
        if self.code.type == _reals.get():
            return Value(getattr(_builder.get(), real)(*operands, flags=("contract", "nsz")))
        return Value(getattr(_builder.get(), integer)(*operands))

    return method


def _comparison(symbol: str) -> Callable[..., Any]:
    def method(self: "Value", other: Any) -> "Value":
        builder = _builder.get()
        compare = builder.fcmp_ordered if self.code.type == _reals.get() else builder.icmp_signed
        return Value(compare(symbol, self.code, _code(other, self.code.type)))

    return method


class Value:
    """A real number or a truth value in each lane, or one integer or truth value for them all."""

    def __init__(self, code: ir.Value) -> None:
        self.code = code

    __add__ = __radd__ = _arithmetic("fadd", "add")
    __mul__ = __rmul__ = _arithmetic("fmul", "mul")
    __sub__ = _arithmetic("fsub", "sub")
    __rsub__ = _arithmetic("fsub", "sub", swap=True)
    __truediv__ = _arithmetic("fdiv", "sdiv")
    __rtruediv__ = _arithmetic("fdiv", "sdiv", swap=True)
    __and__ = _arithmetic("", "and_")
    __or__ = _arithmetic("", "or_")
    __xor__ = _arithmetic("", "xor")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))

    def __neg__(self) -> "Value":
        return Value(_builder.get().fneg(self.code))

    def __invert__(self) -> "Value":
        return Value(_builder.get().not_(self.code))

    def __abs__(self) -> "Value":
        return Value(_call("fabs", self.code))

    def __bool__(self) -> bool:
        raise TypeError("the value is not known while compiling: use where or choose")


class Memory:
    """A contiguous array of reals, seen flat. Nothing checks its bounds. Its rows need the precision of the code."""

    def __init__(self, pointer: ir.Value) -> None:
        self._pointer = pointer

    def number(self, index: Any) -> Value:
        """One element, in every lane."""
        builder = _builder.get()
        return _spread(builder.load(builder.gep(self._pointer, [_code(index, _INTEGER)])))

    def __getitem__(self, row: Any) -> Value:
        return Value(_builder.get().load(self._row(row), align=4))

    def __setitem__(self, row: Any, value: Any) -> None:
        _builder.get().store(_code(value), self._row(row), align=4)

    def neighbours(self, indices: Value) -> tuple[Value, Value]:
        """The element that each lane names, by a whole number below 2**31, and the next. One load fetches both."""
        builder = _builder.get()
        reals = _reals.get()
        whole = builder.fptosi(indices.code, ir.VectorType(_LANE, reals.count))
        pair = ir.VectorType(reals.element, 2).as_pointer()
        parts = []
        for lane in range(reals.count):
            place = builder.gep(self._pointer, [builder.extract_element(whole, _LANE(lane))])
            parts.append(builder.load(builder.bitcast(place, pair), align=4))
        while len(parts) > 2:
            both = range(2 * parts[0].type.count)
            parts = [
                _shuffled(left, right, both) for left, right in zip(parts[::2], parts[1::2], strict=True)
            ]
        first, second = (_shuffled(parts[0], parts[1], range(start, 2 * reals.count, 2)) for start in (0, 1))
        return Value(first), Value(second)

    def after(self, count: Any) -> "Memory":
        """The array without its first elements."""
        return Memory(_builder.get().gep(self._pointer, [_code(count, _INTEGER)]))

    def integer(self, index: Any) -> Value:
        """Where the array holds integers instead: one of them."""
        builder = _builder.get()
        number = builder.load(builder.gep(self._pointer, [_code(index, _INTEGER)]))
        return Value(builder.sext(number, _INTEGER))

    def flag(self, index: Any, condition: Value) -> None:
        """Where the array holds truth values instead: set one of them if `condition` holds."""
        builder = _builder.get()
        place = builder.gep(self._pointer, [_code(index, _INTEGER)])
        builder.store(builder.or_(builder.load(place), builder.zext(condition.code, ir.IntType(8))), place)

    def _row(self, row: Any) -> ir.Value:
        builder = _builder.get()
        start = builder.gep(self._pointer, [_code(row * _reals.get().count, _INTEGER)])
        return builder.bitcast(start, _reals.get().as_pointer())


def is_rough() -> bool:
    """Whether the code that is being recorded is in single precision."""
    return bool(_reals.get().element == _SINGLE)


def _code(x: Any, kind: ir.Type | None = None) -> ir.Value:
    if isinstance(x, Value):
        return x.code
    if kind is None or kind == _reals.get():
        return ir.Constant(_reals.get(), [float(x)] * _reals.get().count)
    return ir.Constant(kind, x)


def _spread(scalar: ir.Value) -> Value:
    builder = _builder.get()
    if is_rough() and scalar.type == _DOUBLE:
        scalar = builder.fptrunc(scalar, _SINGLE)
    first = builder.insert_element(ir.Constant(_reals.get(), None), scalar, _LANE(0))
    return Value(_shuffled(first, first, [0] * first.type.count))


def _shuffled(left: ir.Value, right: ir.Value, lanes: Sequence[int]) -> ir.Value:
    """A vector of these lanes, which are counted through the left vector and then the right."""
    mask = ir.Constant(ir.VectorType(_LANE, len(lanes)), list(lanes))
    return _builder.get().shuffle_vector(left, right, mask)


def _call(name: str, vector: ir.Value, result: ir.Type | None = None, **options: Any) -> ir.Value:
    builder = _builder.get()
    name = f"llvm.{name}.v{vector.type.count}{vector.type.element.intrinsic_name}"
    signature = ir.FunctionType(result or vector.type, [vector.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [vector], **options)


def constant(x: float) -> Value:
    return Value(_code(x))


def sqrt(x: Value) -> Value:
    return Value(_call("sqrt", x.code))


def floor(x: Value) -> Value:
    return Value(_call("floor", x.code))


def where(condition: Value, yes: Any, no: Any) -> Value:
    return Value(_builder.get().select(condition.code, _code(yes), _code(no)))


def maximum(x: Value, y: Any) -> Value:
    """The greater; y if either is NaN."""
    return where(x > y, x, y)


def minimum(x: Value, y: Any) -> Value:
    """The lesser; y if either is NaN."""
    return where(x < y, x, y)


def polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """The constant comes first."""
    total: Any = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def any_lane(condition: Value) -> Value:
    return Value(_call("vector.reduce.or", condition.code, _FLAG))


def quarterings(x: Value) -> tuple[Value, Value]:
    """The fewest n that bring x / 4**n below 1 in every lane, and 2**-n. No lane may be NaN."""
    builder = _builder.get()
    largest = _call("vector.reduce.fmax", maximum(x, 0.5).code, x.code.type.element, fastmath=("nnan", "nsz"))
    if is_rough():
        largest = builder.fpext(largest, _DOUBLE)
    exponent = Value(builder.lshr(builder.bitcast(largest, _INTEGER), _INTEGER(52)))
    n = Value(builder.lshr((exponent - 1021).code, _INTEGER(1)))
    return n, _spread(builder.bitcast(((1023 - n) * 2**52).code, _DOUBLE))


def _map(function: Callable[..., Any], tree: Any, *others: Any) -> Any:
    if not isinstance(tree, tuple):
        return function(tree, *others)
    children = [_map(function, *branch) for branch in zip(tree, *others, strict=True)]
    return getattr(tree, "_make", tuple)(children)


class _Variable:
    """Nested tuples of values that can be assigned to in several basic blocks."""

    def __init__(self, like: Any) -> None:
        self._slots = _map(lambda x: cgutils.alloca_once(_builder.get(), _code(x).type), like)
        self.set(like)

    def set(self, tree: Any) -> None:
        _map(lambda slot, x: _builder.get().store(_code(x), slot), self._slots, tree)

    def get(self) -> Any:
        return _map(lambda slot: Value(_builder.get().load(slot)), self._slots)


def choose(condition: Value, yes: Callable[[], State], no: Callable[[], State]) -> State:
    """Run one of two functions for all lanes."""
    with _builder.get().if_else(condition.code) as (then, otherwise):
        with then:
            result = _Variable(yes())
        with otherwise:
            result.set(no())
    return result.get()


def fold(count: Value, step: Callable[[Value, State], State], state: State) -> State:
    """`for i in range(count): state = step(i, state)`."""
    variable = _Variable(state)
    with cgutils.for_range(_builder.get(), count.code) as loop:
        variable.set(step(Value(loop.index), variable.get()))
    return variable.get()


def repeat(condition: Callable[[State], Value], step: Callable[[State], State], state: State) -> State:
    """`while condition(state): state = step(state)`."""
    builder = _builder.get()
    variable = _Variable(state)
    test, body, end = (builder.append_basic_block(name) for name in ("test", "body", "end"))
    builder.branch(test)
    builder.position_at_end(test)
    builder.cbranch(condition(variable.get()).code, body, end)
    builder.position_at_end(body)
    variable.set(step(variable.get()))
    builder.branch(test)
    builder.position_at_end(end)
    return variable.get()


def vector_code(function: Callable[..., Value | None], reals: ir.VectorType | None = _DOUBLES) -> Any:
    """Make a function callable from numba, with its arguments in one tuple.

    Arrays arrive as `Memory`, floats in every lane, and integers, booleans, None and named tuples of all
    these as they are. The function may return one truth value.
    """

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        def wrap(kind: Any, code: ir.Value) -> Any:
            if isinstance(kind, types.Array):
                return Memory(context.make_array(kind)(context, builder, code).data)
            if isinstance(kind, types.BaseNamedTuple):
                members: Any = kind
                return members.instance_class(*map(wrap, members, cgutils.unpack_tuple(builder, code)))
            if isinstance(kind, types.NoneType):
                return None
            return _spread(code) if isinstance(kind, types.Float) else Value(code)

        kinds = signature.args[0]
        token = _builder.set(builder)
        precision_token = _reals.set(reals or ir.VectorType(context.get_value_type(kinds[0].dtype), WIDTH))
        try:
            result = function(*map(wrap, kinds, cgutils.unpack_tuple(builder, arguments[0])))
        finally:
            _builder.reset(token)
            _reals.reset(precision_token)
        return _FLAG(0) if result is None else result.code

    @functools.wraps(function, assigned=("__name__", "__doc__"))
    def declare(typing_context: Any, arguments: Any) -> Any:
        return types.boolean(arguments), lower

    del declare.__wrapped__  # numba reads the signature
    return intrinsic(declare)


rough_vector_code = functools.partial(vector_code, reals=ir.VectorType(_SINGLE, ROUGH_WIDTH))
typed_vector_code = functools.partial(vector_code, reals=None)
