"""Carries a request and its arrays to the Go library, and the reply back."""

import binascii
import ctypes
import functools
import json
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Array, Json
from . import gate, threads
from . import library as _library
from .progress import Bar
from .record import RECORD, Record

if sys.platform == "linux":
    from . import linux

_WANTED, _SHOWN = 1, 2  # in the last entry of the array for the iterate
_LARGEST_WATCHED = 10**9  # entries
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

    exchange: Array  # through which Go and the user's functions pass values
    _bar: Bar
    _iterate: Array
    _arrange: Callable[[Array], Any]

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
        self._exchange = 0  # the length of the exchange array
        self._jobs: list[int] = []
        # This is the event at which the job waits, while a function of the user's runs.
        self.event: Json | None = None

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
        outputs = [*self._body["outputs"].values(), self.settings.get("iterate")]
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
        if self._functions:
            self.exchange = np.empty(self._exchange)
            self._body["exchange"] = self.lend(self.exchange)
        arguments = self.arguments()
        if inline and self.callback is None:
            text = gate.solving(lambda: library.nearmat_call(*arguments), self)
            reply: Json = json.loads(_library.take(library, text))
        else:
            attend = functools.partial(self._attend, library, arguments)
            reply = gate.solving(lambda: threads.limited(attend, self.serial), self)
        if "error" in reply:
            raise Failure(reply["error"])
        result: Json = reply["result"]
        return result

    def _attend(self, library: ctypes.CDLL, arguments: tuple[Any, ...]) -> Json:
        """Wait on a job in slices, so that Ctrl-C and the user's functions run on this thread."""
        self._bar = Bar(self.progress, self.total, self.settings.get("tol", 1e-6))
        try:
            # No signal handler can run between the start and the note of the job's number.
            self._jobs.extend(map(library.nearmat_start, *zip(arguments, strict=True)))
            return self._serve(library, self, None)
        finally:
            self.event = None
            if self._jobs:  # Go must let go of the arrays before they can be freed
                library.nearmat_close(self._jobs[0])
                self._jobs.clear()
            self._bar.close()

    def _serve(self, library: ctypes.CDLL, ticket: object, awaited: Json | None) -> Json:
        """Answer the job's events until it is done, or one is of the kind that is awaited."""
        kind = awaited and (awaited["event"], awaited.get("function"))
        while True:
            text = _library.take(library, library.nearmat_wait(self._jobs[0], _SLICE))
            event: Json = json.loads(text)
            if event["event"] == "done" or (event["event"], event.get("function")) == kind:
                return event
            if gate.abandoned():
                raise SystemExit
            if event["event"] == "evaluate":
                function, step = self._functions[event["function"]], event.get("step", 0.0)
                values = self._answer(event, ticket, function, self.exchange, step)
                self.exchange[: len(values)] = values
                library.nearmat_resume(self._jobs[0], 0)
            elif "record" not in event:
                self._bar.show(0, np.nan)
            elif (record := self._show(event)) is not None and event["event"] == "iteration":
                stop = self._answer(event, ticket, self.callback, record)
                library.nearmat_resume(self._jobs[0], bool(stop))

    def _answer(self, event: Json, ticket: object, function: Any, *arguments: Any) -> Any:
        """Call a function of the user's, while the job waits at an event."""
        outer, self.event = self.event, event
        try:
            return gate.paused(functools.partial(function, *arguments), ticket)
        finally:
            self.event = outer

    def _show(self, event: Json) -> Record | None:
        """Move the bar on, and return the record if it is that of an iteration."""
        record = Record.of(event["record"], functools.partial(self._read_iterate, event))
        if record.iteration == 0:  # the work on an estimate's rows
            self._bar.show_share(record.objective)
            return None
        self.iterated = True
        self._bar.show(record.iteration, record.residual)
        return record

    def ask_again(self) -> Json:
        """Let a job that waits for a function go on, until it waits for the same one again."""
        library, ticket = _library.load(), object()

        def go_on() -> Json:
            library.nearmat_resume(self._jobs[0], 0)
            return self._serve(library, ticket, self.event)

        event = gate.solving(go_on, ticket)
        if "error" in event:
            raise Failure(event["error"])
        return event

    def watch(self, *shape: int, arrange: Callable[[Array], Any] | None = None) -> None:
        """Let a callback read an iterate of this shape, which `arrange` may then change."""
        if self.callback is not None and math.prod(shape) <= _LARGEST_WATCHED:
            self._iterate = np.zeros(math.prod(shape) + 1)  # which takes no memory until it is used
            self.settings["iterate"] = self.lend(self._iterate)
            self._arrange = lambda values: (arrange or np.asarray)(values.reshape(shape))

    def _read_iterate(self, event: Json) -> Any:
        if self.event is not event:
            raise ValueError("the solve has moved on: read a record's x inside the callback")
        if "iterate" not in self.settings:
            return None
        self._iterate[-1] = _WANTED
        self.ask_again()
        return self._arrange(self._iterate[:-1].copy()) if self._iterate[-1] == _SHOWN else None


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
