"""The fan-out: a pricing task a batch, on this machine's threads or on a Dask cluster."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from ipaddress import ip_address
from typing import Any, Protocol
from urllib.parse import urlsplit

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.settings import get_current_settings
from prefect.task_runners import ThreadPoolTaskRunner

from flows.errors import ServiceError, Stopped
from flows.job import Job, code_version
from pricing_core.valuation import Batch, price_batch
from schemas.arrays import Floats
from schemas.errors import SettingsError

_POLL_SECONDS = 0.5
_CONNECT_SECONDS = 15
_NO_WORKER_SECONDS = 60  # long enough for a dead worker to be replaced


class _Order:
    """A batch and the code that must price it. Not a dataclass, so neither Prefect nor Dask searches it for futures."""

    def __init__(self, batch: Batch) -> None:
        self.batch, self.code_version = batch, code_version()


class _Future(Protocol):
    def result(self, timeout: float | None = None) -> Any: ...


def _fill(order: _Order) -> list[Floats]:
    """Pure, since Dask runs it again if a worker dies."""
    if order.code_version != code_version():
        raise ServiceError(f"a worker has fxlv {code_version()}, and this run has {order.code_version}")
    return price_batch(order.batch)


@task(name="price", task_run_name="price {label}", cache_policy=NO_CACHE, persist_result=False)
def _price(order: _Order, label: str) -> list[Floats]:
    return _fill(order)


class Pricers:
    """This machine's threads. One object serves every date of a flow."""

    def __init__(self, workers: int, stopping: threading.Event, resources: ExitStack) -> None:
        self.workers, self._stopping = workers, stopping
        self._runner: Any = resources.enter_context(ThreadPoolTaskRunner(max_workers=workers))

    def price(self, batches: Sequence[Batch], on_progress: Callable[[int, int], None]) -> list[list[Floats]]:
        """Each batch's output, in order."""
        futures = [self._submit(batch) for batch in batches]
        outputs, done, total = [], 0, sum(batch.deal_count for batch in batches)
        for batch, future in zip(batches, futures, strict=True):
            outputs.append(self._wait_for(future))
            done += batch.deal_count
            on_progress(done, total)
        return outputs

    def _submit(self, batch: Batch) -> _Future:
        future: _Future = self._runner.submit(_price, {"order": _Order(batch), "label": batch.label})
        return future

    def _wait_for(self, future: _Future) -> list[Floats]:
        while not self._stopping.is_set():
            with suppress(TimeoutError):
                output: list[Floats] = future.result(timeout=_POLL_SECONDS)
                return output
            self._check_alive()
        raise Stopped

    def _check_alive(self) -> None:
        """Threads always are."""


class _Cluster(Pricers):
    """Dask's workers. They get each batch whole, and so need no disk and no database."""

    def __init__(self, address: str, stopping: threading.Event, resources: ExitStack) -> None:
        try:
            from prefect_dask.task_runners import DaskTaskRunner
        except ImportError:
            raise SettingsError("--dask needs prefect-dask: install fxlv with the `dask` extra") from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # it logs a traceback for all that it raises
        self._address, self._stopping = address, stopping
        self._runner = resources.enter_context(
            DaskTaskRunner(address=address, client_kwargs={"timeout": _CONNECT_SECONDS})
        )
        try:
            threads = self._runner.client.nthreads()
        except Exception as error:
            raise ServiceError(f"cannot reach the Dask scheduler at {address}: {error}") from None
        self.workers = max(sum(threads.values()), 1)
        self._workers_seen = time.monotonic()
        # A Prefect task reports to the server, which a worker on another machine cannot reach on our loopback.
        hosts = [urlsplit(worker).hostname for worker in threads or [self._runner.client.scheduler.address]]
        server = urlsplit(get_current_settings().api.url or "").hostname
        self._workers_reach_server = not is_loopback(server) or all(map(is_loopback, hosts))

    def price(self, batches: Sequence[Batch], on_progress: Callable[[int, int], None]) -> list[list[Floats]]:
        self._workers_seen = time.monotonic()
        try:
            return super().price(batches, on_progress)
        except ServiceError:
            raise
        except Exception as error:
            cause = " ".join(str(error).split())[:500]
            raise ServiceError(
                f"the Dask cluster at {self._address} could not price the book ({type(error).__name__}: {cause}). "
                "Its scheduler and workers must be up, with this version of fxlv."
            ) from None

    def _submit(self, batch: Batch) -> _Future:
        if self._workers_reach_server:
            return super()._submit(batch)
        future: _Future = self._runner.client.submit(_fill, _Order(batch), pure=False)
        return future

    def _check_alive(self) -> None:
        if self._runner.client.nthreads():
            self._workers_seen = time.monotonic()
        elif time.monotonic() - self._workers_seen > _NO_WORKER_SECONDS:
            raise ServiceError(f"the Dask cluster at {self._address} has had no worker for {_NO_WORKER_SECONDS} s")


def open_pricers(job: Job, stopping: threading.Event, resources: ExitStack) -> Pricers:
    return _Cluster(job.dask, stopping, resources) if job.dask else Pricers(job.workers, stopping, resources)


def is_loopback(host: str | None) -> bool:
    try:
        return ip_address(host or "").is_loopback
    except ValueError:
        return host == "localhost"
