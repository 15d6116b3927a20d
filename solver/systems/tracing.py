"""A callable as a formula: a spline by its pieces, and others by the NumPy operations that they perform."""

import math
import numbers
from contextvars import ContextVar
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from solver.errors import InputError
from solver.limits import MAX_PROGRAM_LENGTH
from solver.systems.formulas import Formula, Function, Item, Table, arity, evaluate, horner
from solver.systems.notation.operations import OPERATIONS, VARIABLE

_UFUNCS: dict[str, tuple[Item, ...]] = {
    **{
        function.__name__: (name,)
        for name, (function, _) in OPERATIONS.items()
        if isinstance(function, np.ufunc)
    },
    "fabs": ("abs",),
    "float_power": ("^",),
    "positive": (),
    "square": (2.0, "^"),
    "reciprocal": (-1.0, "^"),
    "floor_divide": ("/", "floor"),
    "logical_not": (0.0, "=="),
}
# On truth values NumPy's sum is `or`, and its product `and`.
_LOGIC = {
    **dict.fromkeys(["add", "maximum", "bitwise_or", "logical_or"], ("max",)),
    **dict.fromkeys(["multiply", "minimum", "bitwise_and", "logical_and"], ("min",)),
    **dict.fromkeys(["bitwise_xor", "logical_xor"], ("!=",)),
    "invert": (0.0, "=="),
}
_CHECKS = 1001
_EXACT_TYPES = (np.dtype(float), np.dtype(bool), np.dtype(np.int64))
_REFUSALS: ContextVar[list["Opaque"] | None] = ContextVar("refusals", default=None)


class Opaque(Exception):
    """Why a callable is no formula, as the end of a sentence. It counts even if the callable catches it."""

    def __init__(self, cause: str = "it does more with its argument than NumPy's arithmetic") -> None:
        super().__init__(cause)
        if (refusals := _REFUSALS.get()) is not None:
            refusals.append(self)


def formula_of(function: Function, lo: float, hi: float, field: str) -> Formula:
    """The formula that `function` is on [lo, hi]. Raises `Opaque` if there is none."""
    if isinstance(function, Formula):
        return function
    x = lo + (hi - lo) * (np.arange(_CHECKS) + math.sqrt(0.2)) / _CHECKS
    expected = evaluate(function, x, field)
    refusals: list[Opaque] = []
    token = _REFUSALS.set(refusals)
    try:
        table = _spline(function, lo, hi)
        program = (VARIABLE, table) if table else _Trace.of(function(_Trace((VARIABLE,)))).program  # type: ignore[arg-type]
    except Opaque:
        raise
    except Exception:  # it is the user's code, which works on arrays
        raise Opaque from None
    finally:
        _REFUSALS.reset(token)
    if refusals:
        raise refusals[0]
    formula = Formula(program, "a callable")
    # This proves nothing. It catches a callable that treats the recorder unlike an array.
    nearby = np.max([np.pad(np.abs(np.nan_to_num(expected)), 1)[k : k + _CHECKS] for k in range(3)], axis=0)
    with np.errstate(all="ignore"):
        if (np.abs(formula(x) - expected) > 1e-12 * nearby).any() or (
            np.isnan(formula(x)) != np.isnan(expected)
        ).any():
            raise Opaque("its values are not those of the operations that it was seen to perform")
    return formula


def program_record(formula: Formula) -> list[Any]:
    """The program as numbers, names, and for each spline a list of its knots and a list of its pieces."""
    return [
        [list(i.knots), [list(p) for p in i.pieces]] if isinstance(i, Table) else i for i in formula.program
    ]


def recorded_formula(record: list[Any], field: str) -> Formula:
    """The inverse of `program_record`. Raises `InputError` for anything else."""
    try:
        program = tuple(
            i if isinstance(i, str) else _table(*i) if isinstance(i, list) else _finite(i) for i in record
        )
        depths = np.cumsum([1 - arity(item) for item in program])
        if 0 < len(program) <= MAX_PROGRAM_LENGTH and depths.min() == depths[-1] == 1:
            return Formula(program, "a callable")
    except (KeyError, TypeError, ValueError, OverflowError, Opaque):
        pass
    raise InputError(f"{field} is not a valid list of operations.", field)


class _Trace(NDArrayOperatorsMixin):
    """Stands for an array, and records what is done to it."""

    __slots__ = ("_dtype", "program")
    # A callable that asks `isinstance` takes the branch that it takes for an array.
    __class__ = property(lambda _: np.ndarray)  # type: ignore[assignment]

    def __init__(self, program: tuple[Item, ...], dtype: DTypeLike = float) -> None:
        if len(program) > MAX_PROGRAM_LENGTH:
            raise Opaque(f"it has more than {MAX_PROGRAM_LENGTH} operations")
        if dtype not in _EXACT_TYPES:
            raise Opaque(f"it computes in {np.dtype(dtype).name}")
        self.program, self._dtype = program, np.dtype(dtype)

    @classmethod
    def of(cls, value: Any) -> "_Trace":
        if isinstance(value, cls):
            return value
        value = np.asarray(value).item() if np.ndim(value) == 0 else None
        return cls((_finite(value),), bool if isinstance(value, bool) else float)

    @classmethod
    def applied(cls, items: tuple[Item, ...], *arguments: Any, like: Any = None) -> "_Trace":
        """It has the type that the NumPy function `like` would give, or else holds doubles."""
        program = (*(item for argument in arguments for item in cls.of(argument).program), *items)
        samples = (np.ones(1, each._dtype) if isinstance(each, cls) else each for each in arguments)
        with np.errstate(all="ignore"):
            return cls(program, float if like is None else like(*samples).dtype)

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **more: Any
    ) -> "_Trace":
        name, truths = ufunc.__name__, all(_Trace.of(given)._dtype.kind == "b" for given in inputs)
        if method != "__call__" or more:
            raise Opaque(f"it uses {name} with {next(iter(more), method)}")
        if truths and name in _LOGIC:
            found = _Trace.applied(_LOGIC[name], *inputs, like=ufunc)
        elif name == "hypot":
            found = np.sqrt(inputs[0] ** 2 + inputs[1] ** 2)
        elif name == "remainder":
            found = inputs[0] - inputs[1] * (inputs[0] // inputs[1])
        elif name in _UFUNCS:
            found = _Trace.applied(_UFUNCS[name], *inputs, like=ufunc)
        else:
            raise Opaque(f"it uses {name}, which formulas do not have")
        for target in out or ():
            if not (isinstance(target, _Trace) and np.can_cast(found._dtype, target._dtype)):
                raise Opaque
            target.program, found = found.program, target
        return found

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        if function not in _FUNCTIONS:
            raise Opaque(f"it uses {function.__name__}, which formulas do not have")
        try:
            return _FUNCTIONS[function](*arguments, **keywords)
        except TypeError:
            raise Opaque from None

    def __setitem__(self, mask: Any, value: float) -> None:
        if not isinstance(mask, _Trace) or mask._dtype.kind != "b" or isinstance(value, _Trace):
            raise Opaque
        stored = np.array(_finite(value)).astype(self._dtype).item()
        self.program = _Trace.applied(("where",), mask, stored, self).program

    def astype(self, kind: type) -> "_Trace":
        if not np.can_cast(self._dtype, kind):
            raise Opaque
        return _Trace(self.program, kind)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name) if name.startswith("_") else Opaque()

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise Opaque

    __array__ = __bool__ = __len__ = __iter__ = __getitem__ = __float__ = __int__ = _refuse


def _where(condition: Any, a: Any, b: Any) -> _Trace:
    return _Trace.applied(("where",), condition, a, b, like=np.where)


def _clip(a: Any, least: Any = None, most: Any = None) -> Any:
    a = a if least is None else np.maximum(a, least)
    return a if most is None else np.minimum(a, most)


def _filled(like: _Trace, value: float, dtype: type | None = None) -> _Trace:
    filled = np.full_like(np.ones((), like._dtype), _finite(value), dtype)
    return _Trace((float(filled),), filled.dtype)


def _interp(at: _Trace, x: Any, y: Any, left: Any = None, right: Any = None) -> _Trace:
    x, y = np.asarray(x, float), np.asarray(y, float)
    ends = [(0.0, 0.0, y[0] if left is None else left)], [(0.0, 0.0, y[-1] if right is None else right)]
    wide = np.diff(x) != 0  # a knot that is repeated makes a step
    inner = np.column_stack([x[:-1][wide], np.diff(y)[wide] / np.diff(x)[wide], y[:-1][wide]])
    return _Trace.applied((_table(x[np.append(wide, True)], np.vstack([ends[0], inner, ends[1]])),), at)


_FUNCTIONS: dict[Any, Any] = {
    np.where: _where,
    np.clip: _clip,
    np.interp: _interp,
    np.polyval: lambda coefficients, x: horner(list(np.asarray(coefficients)), x),
    np.sinc: lambda x: np.sin(np.pi * x) / (np.pi * x),
    np.full_like: _filled,
    np.zeros_like: lambda like, dtype=None: _filled(like, 0.0, dtype),
    np.ones_like: lambda like, dtype=None: _filled(like, 1.0, dtype),
}


def _spline(function: Any, lo: float, hi: float) -> Table | None:
    """One of SciPy's, whose outer pieces go on or cover [lo, hi]."""
    if not type(function).__module__.startswith("scipy.interpolate"):
        return None
    from scipy import interpolate  # slow to import, and here it has been already

    goes_on = getattr(function, "extrapolate", None) is True or getattr(function, "ext", None) == 0
    if isinstance(function, interpolate.interp1d):  # its kind is private, but five points of a piece tell
        x = np.linspace(function.x[:-1], function.x[1:], 5).ravel()
        splines = (interpolate.make_interp_spline(function.x, function.y, degree) for degree in (1, 3))
        function = next((s for s in splines if np.allclose(s(x), function(x), 1e-13, 1e-15)), function)
    if isinstance(function, interpolate.UnivariateSpline):
        knots, coefficients = function.get_knots(), function.get_coeffs()
        degree = len(coefficients) - len(knots) + 1
        function = interpolate.BSpline(np.pad(knots, degree, "edge"), coefficients, degree)
    if isinstance(function, interpolate.BSpline):
        x = np.unique(function.t[function.k : len(function.t) - function.k])
        rows = [function(x[:-1], order) / math.factorial(order) for order in range(function.k, -1, -1)]
    elif isinstance(function, interpolate.PPoly):
        x, rows = function.x, function.c
    else:
        raise Opaque(
            f"the pieces of a {type(function).__name__} cannot be read, unlike those of a CubicSpline"
        )
    if not (goes_on or (x[0] <= lo and hi <= x[-1])):
        raise Opaque("its knots do not span the box")
    return _table(x[1:-1], np.column_stack([x[:-1], *rows]))


def _table(knots: Any, pieces: Any) -> Table:
    knots, pieces = np.array(knots, float), np.array(pieces, float)
    fits = (
        knots.ndim == 1 and pieces.ndim == 2 and len(pieces) == len(knots) + 1 and 2 <= pieces.shape[1] <= 32
    )
    if not (fits and np.isfinite(pieces).all() and np.isfinite(knots).all() and (np.diff(knots) > 0).all()):
        raise Opaque("its table is not finite and ascending")
    return Table(tuple(knots.tolist()), tuple(map(tuple, pieces.tolist())))


def _finite(value: Any) -> float:
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise Opaque("it mixes its argument with something other than finite real numbers")
    return float(value)
