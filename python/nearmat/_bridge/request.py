"""Carries a request and its arrays to the Go library, and the reply back."""

import binascii
import ctypes
import functools
import json
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Array, Json
from . import gate, threads
from . import library as _library
from .progress import Bar

if sys.platform == "linux":
    from . import linux

RECORD = np.dtype(
    [("iteration", "<i8"), ("seconds", "<f8"), ("residual", "<f8"), ("objective", "<f8")]
)
_SLICE = 20  # milliseconds for which a wait keeps Python from its signals
_encode = json.JSONEncoder(allow_nan=False, check_circular=False, separators=(",", ":")).encode


class Failure(Exception):
    """An error in a reply, whose positions the caller has yet to turn into labels."""

    def __init__(self, error: Json) -> None:
        super().__init__(error["message"])
        self.error = error


def unpack(text: str | None) -> Array:
    """Decode values that came in a reply, because their count was not known beforehand."""
    return np.frombuffer(bytearray(binascii.a2b_base64(text or "")), "<f8")


def history(text: str) -> np.recarray[Any, Any]:
    """Decode the records of a solve."""
    values = unpack(text)
    values.view("<i8")[::4] = values[::4]
    return values.view(RECORD, np.recarray)


def scaled_history(text: str, factor: float) -> str:
    """Return the same records, with each objective times a factor."""
    values = unpack(text)
    values[3::4] *= factor
    return binascii.b2a_base64(values.data, newline=False).decode()


@functools.lru_cache(maxsize=256)
def _schema(width: int) -> tuple[Any, int, Callable[..., Any]]:
    """Return the Arrow schema of rows of this width (0 for a vector), and its address."""
    import nanoarrow as na

    schema = na.c_schema(na.fixed_size_list(na.float64(), width) if width else na.float64())
    return schema, schema._addr(), na.c_array_from_buffers


class Request:
    """One call being put together. Arrays are lent to Go, which neither copies nor keeps them."""

    def __init__(self, op: str) -> None:
        self.op = op
        self.problem: Json = {}
        self.settings: Json = {}
        self.outputs: dict[str, Array] = {}
        self.callback: Callable[[Any], Any] | None = None
        self.progress: bool | str = False
        self.total: int | None = None  # of the items of a stack
        self.serial = False  # whether the BLAS is to keep to one thread
        self.iterated = False  # whether any iteration has been reported
        self._body: Json = {
            "op": op,
            "problem": self.problem,
            "settings": self.settings,
            "outputs": {},
        }
        self._lent: list[Any] = []
        self._addresses: list[int] = []
        self._functions: list[Callable[[Array, float], Any]] = []
        self._exchange = 0

    def lend(self, values: Any) -> int:
        """Add an array, as a matrix of its last axis if it has several; return its position."""
        values = np.ascontiguousarray(values, np.float64)
        if not values.flags.aligned:
            values = values.copy()
        schema, address, build = _schema(0)
        array = build(schema, values.size, (None, values.ravel()), 0, validation_level="none")
        if values.ndim > 1 and values.size:
            width = values.shape[-1]
            schema, address, _ = _schema(width)
            array = build(
                schema,
                values.size // width,
                (None,),
                0,
                children=(array,),
                validation_level="none",
                move=True,
            )
        self._lent.append((values, schema, array))
        self._addresses += (address, array._addr())
        return len(self._lent) - 1

    def output(self, name: str, *shape: int) -> Array:
        """Allocate an array for Go to write."""
        return self.output_into(name, np.empty(shape))

    def output_into(self, name: str, array: Array) -> Array:
        self.outputs[name] = array
        self._body["outputs"][name] = self.lend(array)
        return array

    def function(self, function: Callable[[Array, float], Any], *sizes: int) -> int:
        """Register a function of the exchange array and a step, which returns flat values."""
        self._exchange = max(self._exchange, *sizes)
        self._functions.append(function)
        return len(self._functions) - 1

    def lent(self, at: int) -> Array:
        """Return the array at a position."""
        values: Array = self._lent[at][0]
        return values

    def inputs(self) -> list[Array]:
        """Return a copy of each array in its position, and an empty one for each output."""
        outputs = self._body["outputs"].values()
        return [
            np.empty(0) if at in outputs else values.copy()
            for at, (values, _, _) in enumerate(self._lent)
        ]

    def arguments(self) -> tuple[Any, ...]:
        """Return the request as the library's functions take it."""
        addresses = (ctypes.c_void_p * len(self._addresses))(*self._addresses)
        return _encode(self._body).encode(), addresses, len(self._lent)

    def send(self, inline: bool = False) -> Json:
        """Carry the request out, on this thread if it is sure to be brief."""
        library = _library.load()
        exchange = None
        if self._functions:
            self._body["exchange"] = self.lend(exchange := np.empty(self._exchange))
        arguments = self.arguments()
        if inline and self.callback is None:
            text = gate.solving(lambda: library.nearmat_call(*arguments), self)
            reply: Json = json.loads(_library.take(library, text))
        else:
            attend = functools.partial(self._attend, library, arguments, exchange)
            reply = gate.solving(lambda: threads.limited(attend, self.serial), self)
        if "error" in reply:
            raise Failure(reply["error"])
        result: Json = reply["result"]
        return result

    def _attend(self, library: ctypes.CDLL, arguments: tuple[Any, ...], exchange: Any) -> Json:
        """Wait on a job in slices, so that Ctrl-C and the user's functions run on this thread."""
        bar = Bar(self.progress, self.total, self.settings.get("tol", 1e-6))
        jobs: list[int] = []
        try:
            # No signal handler can run between the start and the note of the job's number.
            jobs.extend(map(library.nearmat_start, *zip(arguments, strict=True)))
            while True:
                text = _library.take(library, library.nearmat_wait(jobs[0], _SLICE))
                event: Json = json.loads(text)
                if event["event"] == "done":
                    return event
                if gate.abandoned():
                    raise SystemExit
                if event["event"] == "evaluate":
                    function, step = self._functions[event["function"]], event.get("step", 0.0)
                    values = gate.paused(functools.partial(function, exchange, step), self)
                    exchange[: len(values)] = values
                    library.nearmat_resume(jobs[0], 0)
                elif "record" in event:
                    record = np.rec.array([tuple(map(float, event["record"]))], RECORD)[0]
                    if record.iteration == 0:  # the work on an estimate's rows
                        bar.show_share(record.objective)
                        continue
                    self.iterated = True
                    bar.show(record.iteration, record.residual)
                    if event["event"] == "iteration" and self.callback is not None:
                        stop = gate.paused(functools.partial(self.callback, record), self)
                        library.nearmat_resume(jobs[0], bool(stop))
                else:
                    bar.show(0, np.nan)
        finally:
            if jobs:  # Go must let go of the arrays before they can be freed
                library.nearmat_close(jobs[0])
            bar.close()


def check_memory(values: float) -> None:
    """Raise MemoryError, before any of them is allocated, if so many float64 cannot fit."""
    if values > 2**22:
        request = Request("check_memory")
        request.problem["bytes"] = 8.0 * values
        try:
            request.send(inline=True)
        except Failure as failure:
            raise MemoryError(str(failure)) from None
    elif sys.platform == "linux":
        linux.check_room_for_numpy(8.0 * values)
