"""nearmat as a guest in a process whose BLAS has threads."""

import ctypes.util
import subprocess
import sys

import pytest

from isolated import environment, linux_only, native_linux_only, run
from nearmat._bridge.library import PATH

THREADED = {"OPENBLAS_NUM_THREADS": "2"}
START = """
import threading

def solve():
    assert nm.nearest_correlation([[1, 2], [2, 1]]).converged

def keep_solving():
    c = uniform(700)
    while True:
        nm.nearest_correlation(c, progress=False)

def in_a_child(work):
    if (child := os.fork()) == 0:
        work()
        os._exit(0)
    assert os.waitpid(child, 0)[1] == 0
"""


def host(code, **settings):
    return run(code, start=START, settings=THREADED | settings)


@linux_only
def test_a_fork_during_a_solve():
    host("""
        solve()
        threading.Thread(target=keep_solving, daemon=True).start()
        for _ in range(3):
            time.sleep(0.05)
            in_a_child(solve)
    """)


def test_an_exit_during_a_solve():
    host("""
        solve()
        threading.Thread(target=keep_solving, daemon=True).start()
        time.sleep(0.2)
    """)


@linux_only
def test_descriptors_closed_in_each_generation():
    host("""
        def descend(depth):
            os.closerange(3, 256)
            solve()
            if depth:
                in_a_child(lambda: descend(depth - 1))
        descend(3)
    """)


@linux_only
def test_the_limit_on_open_files_is_kept():
    host("""
        import resource
        limits = 256, resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
        solve()
        assert resource.getrlimit(resource.RLIMIT_NOFILE) == limits
    """)


@native_linux_only
@pytest.mark.parametrize("loaded", [True, False])
@pytest.mark.parametrize("limit, megabytes", [("DATA", 20), ("DATA", 150), ("AS", 60), ("AS", 400)])
def test_under_a_tight_limit_a_call_solves_or_raises_memory_error(loaded, limit, megabytes):
    code = f"""
        import resource
        small, large, stack = uniform(5), uniform(400), np.array([uniform(40)] * 50)
        if {loaded}:
            solve()
        kind, column = resource.RLIMIT_{limit}, {0 if limit == "AS" else 5}
        used = int(open("/proc/self/statm").read().split()[column]) * resource.getpagesize()
        resource.setrlimit(kind, (used + {megabytes} * 10**6, resource.RLIM_INFINITY))
        for c in (small, stack, large):
            try:
                assert np.all(nm.nearest_correlation(c).converged)
            except MemoryError as error:
                assert "GB" in str(error)
        try:
            assert not nm.diagnose(large).valid
        except MemoryError as error:
            assert "GB" in str(error)
        resource.setrlimit(kind, (resource.RLIM_INFINITY,) * 2)
        assert np.all(nm.nearest_correlation(stack).converged)
    """
    host(code, GOMAXPROCS="8")


def test_the_blas_has_its_threads_back_after_stacks_that_overlap():
    host("""
        from threadpoolctl import threadpool_info, threadpool_limits
        from nearmat._bridge.threads import _set_limit
        def limits():
            return [each["num_threads"] for each in threadpool_info()]
        solve()
        threadpool_limits(2)
        before = limits()
        _set_limit("first", 1)
        _set_limit("second", 1)
        _set_limit("first", None)
        assert limits() != before
        _set_limit("second", None)
        assert limits() == before
    """)


@native_linux_only
@pytest.mark.skipif(not ctypes.util.find_library("gomp"), reason="needs GCC's OpenMP")
def test_a_limit_that_belongs_to_a_thread_reaches_the_threads_that_call_the_blas():
    host(
        """
        import ctypes, ctypes.util
        from nearmat._bridge import threads
        omp = ctypes.CDLL(ctypes.util.find_library("gomp"))
        seen = set()
        @ctypes.CFUNCTYPE(None, ctypes.c_int)
        def put(limit):
            omp.omp_set_num_threads(limit)
            seen.add((threading.get_ident(), omp.omp_get_max_threads()))
        get = omp.omp_get_max_threads
        threads._control = lambda: threads._Control(get, put, (get, put))
        def limits_elsewhere(c):
            seen.clear()
            assert np.all(nm.nearest_correlation(c).converged)
            return {limit for thread, limit in seen if thread != threading.get_ident()}

        omp.omp_set_num_threads(3)
        assert limits_elsewhere(uniform(300)) == {3, 5}  # the caller's, then their own again
        assert limits_elsewhere(np.array([uniform(40)] * 9)) == {1, 5}
        assert get() == 3
    """,
        OMP_NUM_THREADS="5",
    )


@native_linux_only
def test_the_runtime_heeds_a_cpu_quota():
    built = subprocess.check_output(["go", "version", "-m", PATH], text=True)
    assert "containermaxprocs=0" not in built and "DefaultGODEBUG" in built


@linux_only
def test_a_fork_beside_a_thread_that_has_solved_a_small_matrix():
    host("""
        from concurrent.futures import ThreadPoolExecutor
        c, idle = uniform(30), ThreadPoolExecutor(1)
        idle.submit(nm.nearest_correlation, c).result()
        def work():
            while True:
                nm.nearest_correlation(c)
        threading.Thread(target=work, daemon=True).start()
        for _ in range(100):
            in_a_child(lambda: None)
    """)


@linux_only
def test_ctrl_c_gives_the_blas_its_threads_back_at_once():
    host("""
        import signal
        from threadpoolctl import threadpool_info
        def limits():
            return [each["num_threads"] for each in threadpool_info()]
        c, rng = np.eye(100), np.random.default_rng(1)
        nm.nearest_correlation(c)
        before = limits()
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        for _ in range(400):
            try:
                signal.setitimer(signal.ITIMER_REAL, rng.uniform(1e-4, 1e-3))
                for _ in range(1000):
                    nm.nearest_correlation(c)
            except KeyboardInterrupt:
                assert limits() == before
    """)


def test_an_exit_handler_may_wait_for_a_worker_that_solves():
    code = """
import atexit, queue, threading
jobs, solved = queue.Queue(), []
atexit.register(lambda: (jobs.join(), print(*solved)))
import nearmat as nm
def work():
    while True:
        solved.append(nm.nearest_correlation(jobs.get(), lower=-0.5).status)
        jobs.task_done()
threading.Thread(target=work, daemon=True).start()
for _ in range(3):
    jobs.put([[1, -1], [-1, 1]])
"""
    command = [sys.executable, "-c", code]
    told = subprocess.check_output(command, env=environment(), text=True, timeout=180)
    assert told.split() == ["optimal"] * 3
