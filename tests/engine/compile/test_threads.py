"""The thread pool."""

import os
import subprocess
import sys
import threading

import pytest

from centroidal._engine.compile import threads
from centroidal._engine.compile.kernel import WORK_PER_CALL
from centroidal._engine.compile.threads import interruptibly


def test_a_long_call_runs_on_another_thread_and_passes_on_its_failure():
    assert interruptibly(threading.get_ident, 1) == threading.get_ident()
    assert interruptibly(threading.get_ident, WORK_PER_CALL) != threading.get_ident()
    with pytest.raises(ZeroDivisionError):
        interruptibly(lambda: 1 / 0, WORK_PER_CALL)


INTERRUPTED_WAIT = """
import _thread, signal, threading, time
from centroidal._engine.compile.threads import interruptibly
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.2, _thread.interrupt_main).start()
try:
    interruptibly(lambda: time.sleep(600), 10**12)
except KeyboardInterrupt:
    print("heard")
"""


def test_ctrl_c_is_heard_where_it_does_not_wake_a_lock():
    # Like Ctrl-C on Windows, interrupt_main only sets a flag.
    printed = subprocess.check_output([sys.executable, "-c", INTERRUPTED_WAIT], timeout=60)
    assert printed.strip() == b"heard"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="Windows cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")  # of other tests' threads
def test_a_fork_finds_no_idle_thread_and_the_pool_works_afterwards():
    helper = interruptibly(threading.current_thread, WORK_PER_CALL)
    assert helper.is_alive()
    if (child := os.fork()) == 0:
        os._exit(0)
    os.waitpid(child, 0)
    assert not helper.is_alive()
    assert threads.Workers(2).map(abs, [-1, -2, -3]) == [1, 2, 3]


def test_a_quota_limits_the_threads(monkeypatch):
    monkeypatch.setattr(threads, "_allotted_cores", lambda: 1)
    assert threads.Workers().n_threads == 1
    assert threads.Workers(3).n_threads == 3
