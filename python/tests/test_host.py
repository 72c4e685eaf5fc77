"""nearmat as a guest in a process whose BLAS has threads."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, and /proc")

START = """
import os, resource, threading, time
import numpy as np
import nearmat as nm

c = np.random.default_rng(0).uniform(-1, 1, (700, 700))
c = np.triu(c, 1) + np.triu(c, 1).T + np.eye(700)

def solve():
    assert nm.nearest_correlation([[1, 2], [2, 1]]).converged

def keep_solving():
    while True:
        nm.nearest_correlation(c, progress=False)

def in_a_child(work):
    if (child := os.fork()) == 0:
        work()
        os._exit(0)
    assert os.waitpid(child, 0)[1] == 0
"""
SCRIPTS = {
    "fork and exit during a solve": """
solve()
threading.Thread(target=keep_solving, daemon=True).start()
for _ in range(3):
    time.sleep(0.05)
    in_a_child(solve)
time.sleep(0.05)
""",
    "descriptors closed in each generation": """
def descend(depth):
    os.closerange(3, 256)
    solve()
    if depth:
        in_a_child(lambda: descend(depth - 1))
descend(3)
""",
    "the limit on open files": """
limits = 256, resource.getrlimit(resource.RLIMIT_NOFILE)[1]
resource.setrlimit(resource.RLIMIT_NOFILE, limits)
solve()
assert resource.getrlimit(resource.RLIMIT_NOFILE) == limits
""",
}


@pytest.mark.parametrize("name", SCRIPTS)
def test_in_a_process_with_a_threaded_blas(name):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    command = [sys.executable, "-c", START + SCRIPTS[name]]
    done = subprocess.run(command, env=environment, capture_output=True, timeout=120, check=False)
    assert done.returncode == 0, done.stderr.decode()
