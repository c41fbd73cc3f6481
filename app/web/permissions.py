"""What a key needs for each route.

A route that is not listed here needs `admin`, and the OpenAPI document is not built until it is.
"""

import re
from collections.abc import Iterable
from typing import Any, Literal

from ..caller import Permission

Need = Permission | Literal["no key", "any key"]

_MODEL = "/v1/models/{model}"
_V2_MODELS = ("/v2/models/{model}", "/v2/models/{model}/versions/{version}")
_QUERIES = (
    *("cdf", "compare", "decide", "density", "evaluate", "explain", "forecast", "incidence"),
    *("intervals", "joint-density", "joint-sample", "outliers", "pmf", "predict", "predict-file"),
    *("profile", "quantiles", "ratio", "risk", "sample", "summary", "total"),
)

ROUTES: dict[Need, tuple[str, ...]] = {
    "query": (
        *(f"POST {_MODEL}/{query}" for query in _QUERIES),
        *(f"POST {model}/infer" for model in _V2_MODELS),
    ),
    "no key": ("GET /healthz", "GET /readyz", "GET /v2/health/live", "GET /v2/health/ready"),
    "any key": (
        "GET /v1/keys/self",
        "GET /v1/models",
        f"GET {_MODEL}",
        "GET /v2",
        *(f"GET {model}{end}" for model in _V2_MODELS for end in ("", "/ready")),
    ),
    "report": (f"POST {_MODEL}/outcomes", f"DELETE {_MODEL}/outcomes", f"GET {_MODEL}/monitor"),
    "fit": (
        "POST /v1/datasets",
        "GET /v1/datasets",
        "GET /v1/datasets/{dataset_id}",
        "DELETE /v1/datasets/{dataset_id}",
        "GET /v1/datasets/{dataset_id}/rows",
        "GET /v1/datasets/{dataset_id}/download",
        "POST /v1/jobs",
        "GET /v1/jobs",
        "GET /v1/jobs/{job_id}",
        "DELETE /v1/jobs/{job_id}",
        "POST /v1/jobs/{job_id}/cancel",
        f"POST {_MODEL}/batch",
        f"POST {_MODEL}/advance",
    ),
    "admin": (
        "POST /v1/keys",
        "GET /v1/keys",
        "DELETE /v1/keys/{key_id}",
        "POST /v1/models/import",
        f"DELETE {_MODEL}",
        f"GET {_MODEL}/export",
        f"PUT {_MODEL}/aliases/{{alias}}",
        f"DELETE {_MODEL}/aliases/{{alias}}",
        f"POST {_MODEL}/aliases/{{alias}}/undo",
        f"GET {_MODEL}/alias-moves",
        "GET /metrics",
    ),
}


def _any_of(routes: Iterable[str]) -> re.Pattern[str]:
    lines = "|".join(re.sub(r"\{\w+\}", "[^/]*", route) for route in routes)
    return re.compile(lines.replace("GET ", "(?:GET|HEAD) "))


_PATTERNS = {need: _any_of(routes) for need, routes in ROUTES.items()}
_PAGES = re.compile(
    r"(?:GET|HEAD) /(?:openapi\.json|docs|favicon\.\w+|(?:static-offline-docs|console)/.*)?"
)
QUERY = _PATTERNS["query"]


def need_of(request: str) -> Need:
    """What a request such as `GET /v1/jobs` needs."""
    for need, pattern in _PATTERNS.items():
        if pattern.fullmatch(request):
            return need
    return "no key" if _PAGES.fullmatch(request) else "admin"


def declare_keys(document: dict[str, Any]) -> None:
    """Say in an OpenAPI document what each operation needs."""
    document["components"]["securitySchemes"] = {
        "bearer": {
            "type": "http",
            "scheme": "bearer",
            "description": "Needed if the service has keys. An operation's `x-needs` is what the "
            "key must be allowed: `query`, `report`, `fit` or `admin`; or else `any key`.",
        }
    }
    needs = {route: need for need, routes in ROUTES.items() for route in routes}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            if (route := f"{method.upper()} {path}") not in needs:
                raise LookupError(f"Add {route} to ROUTES in app/web/permissions.py.")
            if needs[route] != "no key":
                operation |= {"security": [{"bearer": []}], "x-needs": needs[route]}
                responses = operation["responses"]
                responses["401"] = {"description": "The key is missing or wrong"}
                responses["403"] = {"description": "The caller may not do this"}
                responses.setdefault("429", {"description": "Too Many Requests"})
