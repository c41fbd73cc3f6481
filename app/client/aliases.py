"""Changes of an alias. Each says where it expects the alias, so that none undoes another's move."""

from .errors import ConflictError
from .transport import Json, Transport, address_of, segment


class RemoteAlias:
    """An alias of the name that the model at `reference` has.

    It reads only lists, which need no model's file, so a damaged version can be taken back too.
    """

    def __init__(self, transport: Transport, reference: str, alias: str) -> None:
        self._transport, self._reference, self._alias = transport, reference, alias
        self._path = f"{address_of('model', reference)}/aliases/{segment('alias', alias)}"
        self._name, _, self._suffix = reference.partition("@")
        if reference.startswith("model_"):
            for model in transport.items("/v1/models", search=reference):
                if model["id"] == reference and model["name"]:
                    self._name, self._suffix = model["name"], str(model["version"])
        self.label = f"{self._name}@{alias}"

    @property
    def named_version(self) -> int | None:
        """The version that the reference names, if it is an id or a version."""
        return int(self._suffix) if self._suffix.isdecimal() else None

    def point(self, expected: int | None) -> Json:
        """Point it at the model."""
        try:
            return self._put(self._version_now() if expected is None else expected)
        except ConflictError:
            # An earlier try may have moved it though its answer was lost.
            version = self._transport.call("GET", address_of("model", self._reference))["version"]
            if self._version_now() != version:
                raise
            return self._put(version)

    def undo(self, expected: int | None) -> Json:
        """Take back its latest move."""
        query = self._as_left(expected)
        return self._remember(self._transport.call("POST", f"{self._path}/undo", params=query))

    def remove(self, expected: int | None) -> None:
        """Remove it."""
        self._transport.call("DELETE", self._path, params=self._as_left(expected))
        self._transport.aliases[self.label] = 0

    def _put(self, expected: int) -> Json:
        query = {"expected_version": expected}
        model = self._transport.call("PUT", self._path, params=query, repeatable=True)
        return self._remember(model)

    def _as_left(self, expected: int | None) -> Json:
        if expected is None:
            expected = self._transport.aliases.get(self.label)
        return {"expected_version": self._version_now() if expected is None else expected}

    def _remember(self, model: Json) -> Json:
        has_it = self._alias in model["aliases"]
        self._transport.aliases[self.label] = model["version"] if has_it else 0
        return model

    def _version_now(self) -> int:
        """Where it points, and 0 if it does not exist."""
        for newest in self._transport.items("/v1/models", name=self._name, grouped="true"):
            for each in (newest, *newest["earlier"]):
                if self._alias in each["aliases"]:
                    return int(each["version"])
        return 0
