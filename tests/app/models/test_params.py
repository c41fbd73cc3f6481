"""The schema of a job's `params` follows the library's parameters."""

import core
from app.models.params import Grid, Params


def test_the_schema_gives_each_parameter_of_the_core():
    schema = Params.model_json_schema()["properties"]
    assert list(schema) == list(core.PARAMETERS)
    assert list(Grid.model_fields) == [n for n, spec in core.PARAMETERS.items() if spec.tunable]
    kinds = {int: "integer", float: "number", str: "string", bool: "boolean", tuple: "array"}
    for name, spec in core.PARAMETERS.items():
        value = schema[name]["anyOf"][0]
        assert value.get("type", "object") == kinds.get(spec.kind, "object")
        assert (value.get("minimum"), value.get("maximum")) == (spec.minimum, spec.maximum)
        assert tuple(value.get("enum", ())) == spec.choices
        assert schema[name].get("x-default", schema[name].get("default")) == spec.default


def test_a_client_that_sends_the_schemas_defaults_takes_no_choice_from_auto():
    schema = Params.model_json_schema()["properties"]
    defaults = {name: field.get("default") for name, field in schema.items()}
    assert core.Params.from_dict(defaults) == core.Params()
