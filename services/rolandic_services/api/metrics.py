"""Prometheus metrics. All but request latency come from SQL, so every API process reports the same."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy.orm import Session

from rolandic_services.lab.background import surviving_outage
from rolandic_services.store import statistics
from rolandic_services.store.batches import backlog
from rolandic_services.store.database import Database
from rolandic_services.store.tables import now

_RECENT_DAYS, _BASELINE_DAYS = 2, 28


class StoreCollector(Collector):
    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> Iterator[GaugeMetricFamily]:
        with surviving_outage(), self._database.read() as session:
            yield from [*_queues(session), *_last_hour(session), *_models(session)]


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"rolandic_{name}", meaning, labels=labels)


def _queues(session: Session) -> Iterator[GaugeMetricFamily]:
    depth = _gauge("queue_depth", "Files or jobs that are waiting or running.", "queue")
    age = _gauge("queue_age_seconds", "Age of the oldest batch that has not ended, or queued job.", "queue")
    depth.add_metric(["scoring"], backlog(session))
    depth.add_metric(["training"], statistics.open_jobs(session))
    age.add_metric(["scoring"], _age(statistics.oldest_open_batch(session)))
    age.add_metric(["training"], _age(statistics.oldest_queued_job(session)))
    yield from (depth, age)


def _last_hour(session: Session) -> Iterator[GaugeMetricFamily]:
    since = now() - timedelta(hours=1)
    ended = _gauge("files_last_hour", "Files that ended in the last hour.", "status")
    for status in ("succeeded", "failed", "canceled"):
        ended.add_metric([status], statistics.files_ended(session, status, since))
    failures = _gauge("failures_last_hour", "Files that failed in the last hour, by error code.", "cause")
    for cause, count in statistics.failures_by_code(session, since).items():
        failures.add_metric([cause], count)
    latency = _gauge(
        "file_latency_seconds", "From 202 to result, over the last hour's latest 1000 files.", "quantile"
    )
    if waits := sorted(statistics.latest_waits(session, since, 1000)):
        for quantile in (0.5, 0.95):
            latency.add_metric([str(quantile)], waits[int(quantile * len(waits))])
    yield from (ended, failures, latency)


def _models(session: Session) -> Iterator[GaugeMetricFamily]:
    """Today and yesterday, against the four weeks before. Subjects' own versions are left out: they are many."""
    today = now().date()
    before_recent = today - timedelta(days=_RECENT_DAYS)
    recent = statistics.version_sums(session, before_recent, today)
    baseline = statistics.version_sums(session, before_recent - timedelta(days=_BASELINE_DAYS), before_recent)
    labels = "model", "version"
    confidence = _gauge(
        "confidence", "Mean of each held-out trial's highest probability, since yesterday.", *labels
    )
    drift = _gauge(
        "confidence_drift", "Confidence since yesterday, minus that of the 28 days before.", *labels
    )
    amplitude = _gauge("signal_amplitude_microvolts", "Mean amplitude of the files since yesterday.", *labels)
    repaired = _gauge("signal_repaired_ratio", "Share of those with a repaired or clipped channel.", *labels)
    for (name, number), total in recent.items():
        version = name, str(number)
        amplitude.add_metric(version, total.amplitude_uv / total.files)
        repaired.add_metric(version, total.repaired / total.files)
        if total.trials:
            confidence.add_metric(version, total.confidence / total.trials)
        if total.trials and (before := baseline.get((name, number))) and before.trials:
            drift.add_metric(version, total.confidence / total.trials - before.confidence / before.trials)
    yield from (confidence, drift, amplitude, repaired)


def _age(since: datetime | None) -> float:
    return (now() - since).total_seconds() if since else 0
