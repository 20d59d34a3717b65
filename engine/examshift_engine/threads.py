"""Running work on several threads under one deadline."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event
from typing import TypeVar

from examshift_engine.deadline import Deadline

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def on_threads(
    work: Callable[[_Item, Deadline], _Result], items: list[_Item], deadline: Deadline
) -> list[_Result]:
    """Only the calling thread polls the caller's `should_stop` and reports progress."""
    if len(items) == 1:
        return [work(items[0], deadline)]
    stopped = Event()
    with ThreadPoolExecutor(len(items)) as pool:
        futures = [
            pool.submit(work, item, Deadline(max(1e-9, deadline.left), should_stop=stopped.is_set))
            for item in items
        ]
        try:
            while wait(futures, timeout=0.05).not_done and not deadline.expired:
                deadline.report_again()
        finally:
            stopped.set()
    return [future.result() for future in futures]
