"""`lincde.Client`: a service's routes as Python methods. It loads none of the library."""

from .client import Client
from .errors import (
    AccessError,
    BusyError,
    ClientError,
    ClientWarning,
    ConflictError,
    InvalidInputError,
    JobError,
    NotFoundError,
    ServerError,
    UnreachableError,
)
from .model import RemoteModel

__all__ = [
    "AccessError",
    "BusyError",
    "Client",
    "ClientError",
    "ClientWarning",
    "ConflictError",
    "InvalidInputError",
    "JobError",
    "NotFoundError",
    "RemoteModel",
    "ServerError",
    "UnreachableError",
]
