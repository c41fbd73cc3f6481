"""The Prometheus metrics that a process counts. `/metrics` adds up those of every process."""

from prometheus_client import Counter, Gauge, Histogram

REQUEST_SECONDS = Histogram(
    "lincde_request_duration_seconds",
    "Time to answer a request.",
    ["method", "route", "status"],
    buckets=(0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60),
)
CACHE_HITS = Counter("lincde_model_cache_hits", "Queries that found their model loaded.")
CACHE_LOADS = Counter("lincde_model_cache_loads", "Models loaded from the store.")
CACHE_BYTES = Gauge(
    "lincde_model_cache_bytes", "The size of the loaded models.", multiprocess_mode="livesum"
)
