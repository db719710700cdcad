"""Makes a run's steps Prefect tasks."""

from collections.abc import Callable
from functools import partial
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

step = partial(task, cache_policy=NO_CACHE, persist_result=False)


def as_task(title: str, work: Callable[[], Any]) -> Any:
    """The task is named by the first word of its title."""
    # Prefect would fill in the braces of a title that is given as text.
    return step(work, name=title.partition(" ")[0], task_run_name=lambda: title)()
