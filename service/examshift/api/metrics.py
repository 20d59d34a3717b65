"""Prometheus metrics. Request figures are this process's; the gauges are the whole database's."""

from collections.abc import Iterator
from contextlib import suppress

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from examshift.errors import Unavailable
from examshift.operations import GAUGES, gauges
from examshift.timetables.queries.violation_counts import ViolationCounts
from examshift.timetables.repository import Repository

_METHODS = {"GET", "HEAD", "POST", "PUT", "DELETE"}
_BUCKETS = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class Metrics(Collector):
    def __init__(self, repo: Repository) -> None:
        self._repo, self._violations = repo, ViolationCounts(repo)
        self._registry = registry = CollectorRegistry()
        self._requests = Counter(
            "examshift_requests", "Requests answered", ["method", "route", "status"], registry=registry
        )
        self._seconds = Histogram(
            "examshift_request_seconds",
            "Time to answer",
            ["method", "route"],
            buckets=_BUCKETS,
            registry=registry,
        )
        ProcessCollector(registry=registry)
        registry.register(self)

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        method = method if method in _METHODS else "other"  # callers must not be able to mint labels
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        values: dict[str, int] = {}
        with suppress(Unavailable):
            values = gauges(self._repo)
        yield GaugeMetricFamily("examshift_database_up", "Whether the database answers", bool(values))
        writable = bool(values) and self._repo.readiness.is_ready()
        yield GaugeMetricFamily("examshift_database_writable", "Whether it can store a write", writable)
        for name, value in values.items():
            yield GaugeMetricFamily(f"examshift_{name}", GAUGES[name], value)
        left = GaugeMetricFamily(
            "examshift_violations_left", "Violations that are neither accepted nor past", labels=["timetable"]
        )
        with suppress(Unavailable):
            for timetable, count in self._violations.read().items() if values else ():
                left.add_metric([timetable], count)
        yield left

    def text(self) -> bytes:
        return generate_latest(self._registry)
