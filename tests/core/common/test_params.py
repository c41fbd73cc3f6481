"""`Params` is a checked, frozen value."""

import dataclasses
import pickle

import numpy as np
import pytest

import lincde


def test_params_are_a_frozen_value():
    params = lincde.Params("tree", np.int64(5), support=[0, None], effort=None)
    assert params == lincde.Params(method="tree", n_trees=5, support=(0.0, None))
    assert len({params, pickle.loads(pickle.dumps(params)), lincde.Params()}) == 2
    assert (type(params.n_trees), params.effort) == (int, "balanced")
    for name in ("n_trees", "trees"):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(params, name, 0)


@pytest.mark.parametrize("name", lincde.PARAMETERS)
def test_every_parameter_is_checked_by_its_spec(name):
    spec = lincde.PARAMETERS[name]
    beyond = [] if spec.minimum is None else [spec.minimum - 1, spec.maximum + 1, True, np.nan]
    for value in ("nonsense", *beyond):
        with pytest.raises(lincde.ParameterError, match=name):
            spec.check(name, value)
        with pytest.raises(lincde.ParameterError, match=name):
            lincde.Params(**{name: value})
