"""Sharing independent pieces of numerical work among the cores."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_THREAD_NAME = "ghrtf-worker"


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread. Between calls its others spin, on cores that have work to do."""
    with _blas().limit(limits=1):
        yield


def worker_count() -> int:
    """Return how many threads to use: those of this process's cores that OMP_NUM_THREADS allows."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    allowed = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(allowed) if allowed.isdigit() else 16))


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Return `function` of each item, computed on several threads with one BLAS thread each."""
    items = list(items)
    is_nested = threading.current_thread().name.startswith(_THREAD_NAME)
    if is_nested or len(items) < 2 or worker_count() == 1:
        return [function(item) for item in items]
    with one_blas_thread(), ThreadPoolExecutor(worker_count(), _THREAD_NAME) as pool:
        return list(pool.map(function, items))


def blocks(count: int, size: int) -> list[slice]:
    """Cut `count` items into nearly equal slices of at most `size`."""
    pieces = -(-count // size)
    return [slice(count * i // pieces, count * (i + 1) // pieces) for i in range(pieces)]
