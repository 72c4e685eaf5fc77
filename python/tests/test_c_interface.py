"""The C interface, from outside."""

import ctypes
import json
import re
import subprocess
from pathlib import Path

import pytest

from isolated import native_linux_only, run
from nearmat._bridge import library as _library

CAPI = Path(__file__).resolve().parents[2] / "capi"


@native_linux_only
def test_a_c_program(tmp_path):
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", f"-I{CAPI}"]
    source = CAPI / "testdata" / "example.c"
    subprocess.run(["cc", *flags, source, _library.PATH, "-o", tmp_path / "example"], check=True)
    reply, inline, job = subprocess.check_output(tmp_path / "example", text=True).splitlines()
    assert json.loads(reply)["result"]["status"] == "optimal"
    assert inline == job == "0.7607 0.1573"


@native_linux_only
def test_exactly_the_header_is_exported():
    symbols = subprocess.check_output(["nm", "-D", "--defined-only", _library.PATH], text=True)
    declared = re.findall(r"^\w.*\b(nearmat_\w+)\(", (CAPI / "nearmat.h").read_text(), re.M)
    assert {line.split()[-1] for line in symbols.splitlines()} == set(declared)


def test_malformed_arrays_and_requests_are_errors():
    run("import malformed; malformed.main()")


def test_the_two_back_ends_agree():
    run("""
        from draws import draw
        from test_lowrank import sampled
        from test_pursuit import gaussian, signal
        from yardstick import returns
        def outcomes():
            a = gaussian(40, 80)
            return [
                nm.nearest_correlation(pairwise(130, days=100)),
                nm.nearest_covariance(uniform(40), keep_variances=True, upper=0.2),
                nm.estimate_covariance(returns(25, days=40), weights="correlation"),
                nm.nearest_correlation(np.where(np.eye(40, k=1) > 0, 0.7, np.nan)),
                nm.complete_distances(1 - uniform(35), tol=1e-8),  # which covers the entries
                nm.complete_low_rank(sampled(80, 70, 2, 2500)[1]),
                nm.basis_pursuit(a, a @ signal(80, 6)),
            ]
        native = outcomes()
        assert not _library.load().nearmat_use_lapack(None, 0, 32)
        for one, other in zip(native, outcomes()):
            assert one.converged and other.converged
            assert np.abs(np.asarray(one) - np.asarray(other)).max() < 1e-6 * np.abs(one).max()
    """)


@pytest.mark.parametrize(("integer", "bits"), [("int", 32), ("int64_t", 64), ("npy_int64", 64)])
def test_the_width_of_lapacks_integers_is_read_from_its_signature(integer, bits):
    assert _library.integer_bits(f"void (char *, {integer} *, d *, {integer} *)") == bits


def test_an_unknown_width_or_a_wrong_table_is_refused():
    with pytest.raises(ImportError, match="width"):
        _library.integer_bits("void (char *, blas_int *, d *)")
    library = _library.load()
    count = len(_library.take(library, library.nearmat_lapack_routines()).split())
    for size in (count, 3):
        assert _library.take(
            library, library.nearmat_use_lapack((ctypes.c_void_p * size)(), size, 32)
        )
