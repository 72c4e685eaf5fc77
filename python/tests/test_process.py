"""Go inside CPython: each hazard, from a process of its own."""

import os
import subprocess

import pytest

from build_hook import compile_library
from isolated import command, environment, linux_only, native_linux_only, run

pytestmark = pytest.mark.xdist_group("probes")


@pytest.fixture(scope="module")
def probed(tmp_path_factory):
    """A build of the library with the requests that look inside it."""
    if built := os.environ.get("NEARMAT_PROBED"):
        return os.path.abspath(built)
    return compile_library(tmp_path_factory.mktemp("probes"), tags="probes")


def test_import_loads_neither_go_nor_an_optional_package():
    run("""
        assert _library._loaded is None
        nm.nearest_correlation(uniform(5))
        assert not {"pandas", "matplotlib", "tqdm", "dask", "polars", "pyarrow"} & set(sys.modules)
    """)


def test_ctrl_c_ends_a_solve_within_an_iteration_and_the_next_works():
    run("""
        import signal, threading
        seen, calls = [], []
        def gradient(x):
            calls.append(1)
            if len(calls) == 5:
                signal.raise_signal(signal.SIGINT)
            return x - 1
        try:
            nm.minimize(nm.Block(50, nm.objectives.Smooth(gradient) + nm.objectives.L1()))
        except KeyboardInterrupt:
            assert len(calls) == 5

        # This solve would take hours, and no Python code runs in it.
        crawl = nm.methods.ProximalADMM(beta=1e9, stop="paper")
        threading.Timer(0.5, signal.raise_signal, (signal.SIGINT,)).start()
        try:
            nm.nearest_correlation(uniform(400), method=crawl, tol=1e-15, max_iter=10**9)
        except KeyboardInterrupt:
            seen.append("interrupted")
        assert seen and len(calls) == 5 and nm.nearest_correlation(uniform(50)).converged
    """)


@pytest.mark.parametrize("start", [pytest.param("fork", marks=linux_only), "spawn"])
def test_pools_work_after_the_parent_has_solved(start):
    run(f"""
        import multiprocessing, warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        matrices = [uniform(150, seed) for seed in range(4)]
        expected = [nm.nearest_correlation(c).distance for c in matrices]
        for _ in range({5 if start == "fork" else 1}):
            with multiprocessing.get_context({start!r}).Pool(2) as pool:
                fits = pool.map(nm.nearest_correlation, matrices)
            assert np.allclose([fit.distance for fit in fits], expected, rtol=1e-6)
    """)


@linux_only
def test_a_grandchild_works_even_while_its_parents_are_solving():
    run("""
        import threading, warnings
        warnings.simplefilter("ignore")
        def busy():
            nm.nearest_correlation(uniform(12), lower=-0.1, tol=1e-15, time_limit=1)
        for depth in range(3):
            assert nm.nearest_correlation(uniform(30)).converged
            threading.Thread(target=busy, daemon=True).start()
            if child := os.fork():
                os._exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
        os._exit(0 if nm.nearest_correlation(uniform(30)).converged else 1)
    """)


@linux_only
def test_a_child_that_cannot_load_a_copy_is_told_to_spawn():
    run("""
        nm.nearest_correlation(uniform(5))
        def refuse(name):
            raise PermissionError(name)
        os.memfd_create = refuse
        if child := os.fork():
            sys.exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
        try:
            nm.nearest_correlation(uniform(5))
        except RuntimeError as error:
            os._exit("spawn" not in str(error))
        os._exit(1)
    """)


def test_eight_threads_solve_at_once():
    run("""
        import threading
        from concurrent.futures import ThreadPoolExecutor
        barrier = threading.Barrier(8, timeout=60)
        def meet(record):  # all eight are then in mid-solve
            if record.iteration == 1:
                barrier.wait()
        def solve(seed, callback=meet):
            return nm.nearest_correlation(uniform(70, seed), upper=0.3, callback=callback).matrix
        with ThreadPoolExecutor(8) as pool:
            together = list(pool.map(solve, range(8)))
        assert all(np.abs(x - solve(seed, None)).max() < 1e-6 for seed, x in enumerate(together))
    """)


def test_the_gil_is_released():
    run("""
        import threading
        nm.nearest_correlation(uniform(5))
        sys.setswitchinterval(1000)  # so the other thread runs only if this one lets go
        go, ran = threading.Event(), []
        threading.Thread(target=lambda: go.wait() and ran.append(1)).start()
        request = _bridge.Request("nearest")
        request.problem["matrix"] = request.lend(uniform(400))
        request.output("matrix", 400, 400)
        go.set()
        assert not ran
        request.send(inline=True)
        assert ran
    """)


def test_a_panic_on_any_goroutine_becomes_an_exception(probed):
    run(
        """
        from nearmat._problems.options import solve
        def refused(call):
            try:
                call()
            except RuntimeError as error:
                return "a probe" in str(error)
        for inline in (True, False):
            assert refused(lambda: solve(_bridge.Request("panic"), None, inline=inline))
        _bridge.Request("break_lapack").send()
        assert refused(lambda: nm.nearest_correlation(uniform(40)))
        assert refused(lambda: nm.nearest_correlation(np.array([uniform(40)] * 9)))
        _library.use_scipy(_library.load())
        assert nm.nearest_correlation(uniform(40)).converged
        """,
        probed,
    )


def test_nothing_is_copied_in_or_out(probed):
    run(
        """
        import pandas as pd
        c = uniform(130)  # a smaller one is copied, which is cheaper than lending it
        c.flags.writeable = False
        fortran = np.asfortranarray(c)
        for given, memory in ((c, c), (fortran, fortran), (pd.DataFrame(c, copy=False), c)):
            fit = nm.nearest_correlation(given)
            seen = _bridge.Request("inspect").send()["addresses"]
            assert memory.ctypes.data in seen
            assert np.asarray(fit.matrix).ctypes.data in seen
            assert fit.dual["spectral"].ctypes.data in seen
            assert np.asarray(fit).flags.writeable and np.asarray(fit).flags.owndata
        """,
        probed,
    )


@linux_only
def test_ten_thousand_solves_leak_nothing(probed):
    run(
        """
        import ctypes, gc
        class Usage(ctypes.Structure):
            _fields_ = [(name, ctypes.c_int) for name in "a b c d e f g used h i".split()]
        mallinfo = ctypes.CDLL(None).mallinfo
        mallinfo.restype = Usage
        c = uniform(8)
        def state(count):
            for k in range(count):
                try:
                    nm.nearest_correlation(c, **[{}, {}, {"tol": 1e-6}, {"lower": 2}][k % 4])
                except nm.InfeasibleError:
                    pass
            gc.collect()
            go = _bridge.Request("inspect").send(inline=True)
            return np.array([go["heap"], mallinfo().used, 16 * sys.getallocatedblocks(),
                             1e5 * go["goroutines"], 1e5 * sys.getrefcount(c)])
        before = state(1000)
        growth = state(10_000) - before
        assert (growth < [100_000, 50_000, 50_000, 2e5, 1]).all(), growth  # under 16 bytes a solve
        """,
        probed,
    )


@native_linux_only
def test_a_large_workspace_is_handed_back():
    run("""
        def resident():
            return int(open("/proc/self/statm").read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        c = uniform(1900)
        nm.nearest_covariance(uniform(300))
        before = resident()
        nm.nearest_covariance(c)
        assert resident() - before < 1.5 * c.nbytes  # the workspace is three times c
    """)


@native_linux_only
@pytest.mark.parametrize("loaded", [True, False])
def test_a_problem_too_large_for_a_cap_gets_memory_error(loaded):
    run(f"""
        import resource
        c = uniform(3000)
        if {loaded}:
            nm.nearest_correlation(uniform(200))
        used = int(open("/proc/self/statm").read().split()[0]) * os.sysconf("SC_PAGE_SIZE")
        resource.setrlimit(resource.RLIMIT_AS, (used + 500_000_000, resource.RLIM_INFINITY))
        try:
            nm.nearest_correlation(c, upper=0.5)
        except MemoryError as error:
            assert "GB" in str(error)
        else:
            sys.exit("no error")
        resource.setrlimit(resource.RLIMIT_AS, (resource.RLIM_INFINITY,) * 2)
        assert nm.nearest_correlation(uniform(200)).converged
    """)


def test_a_problem_too_large_for_any_machine_is_refused_before_it_is_read():
    run("""
        from scipy import sparse
        for huge in (np.broadcast_to(np.float32(1), (10**6, 10**6)), sparse.eye(10**6)):
            for function in (nm.nearest_correlation, nm.complete_distances, nm.diagnose):
                try:
                    function(huge)
                except MemoryError as error:
                    assert "GB" in str(error)
                else:
                    sys.exit("no error")
    """)


SLOW = """
def dawdle(record):
    return time.sleep(0.3) or record.iteration > 5
nm.nearest_correlation(uniform(30), upper=0.2, callback=dawdle)
"""


@linux_only
@pytest.mark.parametrize("prelude", ["", "sys.modules['tqdm'] = None"])
def test_a_long_solve_shows_a_bar_in_a_terminal(prelude):
    import pty
    import struct
    import termios
    from fcntl import ioctl

    screen, terminal = pty.openpty()
    ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    subprocess.run(command(prelude + SLOW), env=environment(), stderr=terminal, check=True)
    assert b"nearmat: iteration" in os.read(screen, 1 << 16)


def test_a_long_solve_is_silent_in_a_pipe():
    done = run(SLOW)
    assert done.stderr == done.stdout == ""
