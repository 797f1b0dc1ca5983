"""Signals, forks, threads and the interpreter's exit. Each runs in a process of its own, since a fault is a hang."""

import subprocess
import sys

import pytest

START = """
import multiprocessing, os, signal, threading, time
import numpy as np
import ktsvd

y = np.random.default_rng(0).standard_normal((64, 2000, 2), np.float32)
context = ktsvd.Context("cpu", threads=3)
working = threading.Event()

def forever():
    options = {"sparsity": 4, "iterations": 10**6, "stop": 0, "progress": lambda _: working.set()}
    ktsvd.train(y, columns=True, context=context, **options)
"""


def printed(code):
    done = subprocess.run(
        [sys.executable, "-c", START + code], text=True, timeout=120, capture_output=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_other_threads_run_and_ctrl_c_stops_the_work():
    # The signal comes only if the timer's thread gets the GIL, and the training ends only by the signal.
    code = """
# A job in the background starts with the signal ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    ktsvd.train(y, columns=True, sparsity=4, iterations=10**6, stop=0)
except KeyboardInterrupt:
    print(ktsvd.tsvd(y[:2, :2])[0].shape)
"""
    assert printed(code) == "(2, 2, 2)\n"


@pytest.mark.parametrize("meanwhile", ["", "threading.Thread(target=forever, daemon=True).start(); working.wait()"])
def test_a_forked_pool_works_with_its_parents_context(meanwhile):
    code = f"""
def work(_=None):
    return ktsvd.norm(y[:, :80], "nuclear", context=context)

wanted = work()
{meanwhile}
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map_async(work, range(2)).get(60) == [wanted] * 2)
"""
    assert printed(code) == "True\n"


def test_the_interpreter_exits_beside_daemon_threads():
    code = """
def busy():
    while True:
        ktsvd.tsvd(y[:8, :8])

for target in (forever, forever, busy):
    threading.Thread(target=target, daemon=True).start()
working.wait()
print("done")
"""
    assert printed(code) == "done\n"


@pytest.mark.parametrize("spare_mib", [1, 12, 32, 100])
def test_work_goes_on_or_raises_where_threads_cannot_start(spare_mib):
    code = f"""
import resource
a = y[:, :64]
wanted = ktsvd.tprod(a, a, context=ktsvd.Context("cpu", threads=1))
many = ktsvd.Context("cpu", threads=64)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + ({spare_mib} << 20),) * 2)
try:
    ktsvd.norm(y, "nuclear", context=many)
    print(np.array_equal(ktsvd.tprod(a, a, context=many), wanted))
except MemoryError:
    print(True)
"""
    assert printed(code) == "True\n"
