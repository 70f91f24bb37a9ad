"""Keeps the test processes from compiling one kernel side by side: the later one waits for it."""

import hashlib
import importlib.util

from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher

from centroidal._engine.compile.cache import KernelCache


def share_compiling(folder):
    """Lock a file in the folder while a kernel is loaded, or compiled and saved."""
    if not importlib.util.find_spec("fcntl"):
        return
    import fcntl

    compile_signature = Dispatcher.compile

    def compile_in_turn(dispatcher, signature):
        if not isinstance(dispatcher._cache, KernelCache):
            return compile_signature(dispatcher, signature)
        key = hashlib.sha256(f"{dispatcher._cache._name}{signature}".encode()).hexdigest()
        # Numba's own lock comes first, so that two threads cannot take the two in opposite orders.
        with global_compiler_lock, (folder / key).open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            return compile_signature(dispatcher, signature)

    Dispatcher.compile = compile_in_turn
