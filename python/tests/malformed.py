"""Feeds the C interface arrays and requests that are wrong, one fault at a time."""

import ctypes as c
import json

import numpy as np

from nearmat._bridge import library as _library


def fields(kind, names):
    return [(name, kind) for name in names.split()]


class Schema(c.Structure):
    _fields_ = [
        *fields(c.c_char_p, "format name metadata"),
        *fields(c.c_int64, "flags n_children"),
        *fields(c.c_void_p, "children dictionary release private"),
    ]


class Array(c.Structure):
    _fields_ = [
        *fields(c.c_int64, "length null_count offset n_buffers n_children"),
        *fields(c.c_void_p, "buffers children dictionary release private"),
    ]


NEVER_CALLED = 1  # a release callback at this address would crash


class Matrix:
    def __init__(self, values):
        self.data, self.keep = values, []
        self.value_type = Schema(format=b"g", release=NEVER_CALLED)
        self.values = Array(values.size, 0, 0, 2, 0, self.table(0, values.ctypes.data))
        self.type = Schema(format=b"+w:3", n_children=1, release=NEVER_CALLED)
        self.list = Array(3, 0, 0, 1, 1, self.table(0), self.table(c.addressof(self.values)))
        self.type.children = self.table(c.addressof(self.value_type))
        self.values.release = self.list.release = NEVER_CALLED

    def table(self, *addresses):
        self.keep.append((c.c_void_p * len(addresses))(*addresses))
        return c.addressof(self.keep[-1])


REQUEST = {"op": "nearest", "problem": {"matrix": 0}, "outputs": {"matrix": 1}}
HIGHAM = [1.0, 1, 0, 1, 1, 1, 0, 1, 1]


def call(matrix, request=REQUEST):
    library, out = _library.load(), Matrix(np.zeros(9))
    parts = [c.addressof(part) for m in (matrix, out) for part in (m.type, m.list)]
    text = request if isinstance(request, bytes | None) else json.dumps(request).encode()
    reply = library.nearmat_call(text, matrix.table(*parts), 2)
    return json.loads(_library.take(library, reply)), out.data


def main():
    shifted = Matrix(np.array([9.0] * 5 + HIGHAM))
    shifted.values.offset, shifted.values.length, shifted.list.offset = 2, 12, 1
    assert abs(call(shifted)[1][1] - 0.7607) < 1e-4  # both offsets count

    spare = Matrix(np.array(HIGHAM))
    faults = {
        "type": {
            "format": [
                None,
                b"",
                b"+w:0",
                b"+w:-3",
                b"+w:x",
                b"+w:4",
                b"+w:99999999999",
                b"+l",
                b"g",
            ],
            "n_children": [0, 2],
            "children": [None, spare.table(0), spare.table(c.addressof(spare.type))],
            "dictionary": [c.addressof(spare.type)],
            "release": [None],
        },
        "value_type": {"format": [b"f", b"l", None], "n_children": [1], "release": [None]},
        "list": {
            "length": [-1, 0, 2, 4, 2**62],
            "offset": [-1, 1, 2**62],
            "null_count": [1, -2],
            "n_buffers": [0, 2],
            "n_children": [0, 2],
            "buffers": [None],
            "children": [None, spare.table(0)],
            "release": [None],
        },
        "values": {
            "length": [-1, 0, 8, 2**62],
            "offset": [-1],
            "null_count": [3],
            "n_buffers": [1, 3],
            "buffers": [None, spare.table(0, 0), spare.table(0, spare.data.ctypes.data + 1)],
            "dictionary": [c.addressof(spare.values)],
        },
    }
    for part, wrong in faults.items():
        for field, values in wrong.items():
            for value in values:
                matrix = Matrix(np.array(HIGHAM))
                setattr(getattr(matrix, part), field, value)
                assert call(matrix)[0]["error"]["kind"] == "input", (part, field, value)

    for request in (
        None,
        b"{",
        {"op": "nothing"},
        {"op": "nearest"},
        REQUEST | {"problem": {"matrix": 7}},
        REQUEST | {"problem": {"matrix": 0, "misspelt": 1}},
        REQUEST | {"problem": {"matrix": 0, "constraints": [{"kind": "equal", "pairs": 0}]}},
        REQUEST | {"outputs": {"matrix": 1, "diagonal": 1}},
        REQUEST | {"settings": {"pause": True}},
        REQUEST | {"settings": {"method": {"name": "Magic"}}},
    ):
        assert call(spare, request)[0]["error"]["kind"] == "input", request

    def constrained(**members):
        return REQUEST | {"problem": {"matrix": 0, "constraints": [members]}}

    def minimize(**block):
        return {"op": "minimize", "problem": {"blocks": [{"rows": 3, "cols": 3} | block]}}

    def pursuit(**a):
        return {"op": "basis_pursuit", "problem": {"a": a, "b": 0}}

    for word, request in {
        "spectrum": REQUEST | {"outputs": {"matrix": 1, "spectrum": 0}},
        "items": REQUEST | {"outputs": {"matrix": 1, "items": 0}},
        "workers": REQUEST | {"problem": {"matrix": 0, "workers": 2}},
        "gamma": REQUEST | {"settings": {"method": {"name": "Newton", "gamma": 1.5}}},
        "radius": constrained(kind="linear", matrix=0, upper=9, radius=1),
        "upper": constrained(kind="ball", matrix=0, radius=1, upper=0),
        "weight": minimize(objective=[{"kind": "least_squares", "first": 0, "weight": 2}]),
        "lower": minimize(sets=[{"kind": "box", "first": 0, "second": 0, "lower": 0}]),
        "factor": pursuit(matrix=0, factor=2),
    }.items():
        error = call(spare, request)[0]["error"]
        assert error["kind"] == "input" and word in error["message"], request

    stack = REQUEST | {"op": "nearest_stack", "problem": {"matrix": 0, "workers": 2**40}}
    assert abs(call(spare, stack)[1][1] - 0.7607) < 1e-4

    library = _library.load()
    assert "error" in _library.take(library, library.nearmat_call(b"{}", None, 1))
    assert "no such job" in _library.take(library, library.nearmat_wait(10**9, 0))
    library.nearmat_resume(10**9, 0)
    library.nearmat_close(10**9)
