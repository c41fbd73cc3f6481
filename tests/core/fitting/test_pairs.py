"""What cannot be fitted soundly is refused, by a message that says why."""

import numpy as np
import pytest

import core

Y = np.arange(40.0)
X = {"years": 1 + Y % 3, "word": np.array(["a", "b"] * 20), "none": 0 * Y, "debt": 5 - Y}
EVENT, YEARS = {"event": Y % 2 == 0}, {"exposure": "years"}
RISING = {"monotone": {"years": "increasing"}}


@pytest.mark.parametrize(
    ("params", "given", "cause"),
    [
        ({}, EVENT | {"y_upper": Y}, "not both"),
        ({}, {"event": Y}, "'event' is not true, false, 1 or 0 in row 2"),
        ({}, {"event": Y[:5] > 0}, "event has 5 rows"),
        ({}, {"event": Y < 0}, "Every 'y' is censored"),
        ({}, {"y_upper": Y - 1}, "'target_upper' is below 'y' in row 0"),
        ({"calibration_fraction": 0.3}, EVENT, "cannot be ranked"),
        ({"point_masses": [10], "step": 0}, EVENT, "holds a point mass"),
        ({"support": [0, 39]}, EVENT, "row 39, and its censored range leaves no room"),
        ({"support": [0, 50]}, YEARS, "only 0 stays where it is"),
        ({"point_masses": [1]}, YEARS, "only 0 stays where it is"),
        ({"step": 0.5}, YEARS, "a step other than 1 or 0"),
        ({"step": 1}, YEARS | {"y": Y + 0.5}, "for whole numbers"),
        ({"transform": "asinh"}, YEARS, "a transform other than log"),
        ({"grid": {"transform": ["log", "none"]}}, YEARS, "a transform other than log"),
        ({}, YEARS | {"y": Y - 1}, "is negative"),
        ({}, {"exposure": "none"}, "above 0 with no exposure in row 1"),
        ({}, {"exposure": "debt"}, "negative or too large in row 6"),
        ({}, {"exposure": "absent"}, "absent"),
        ({}, {"exposure": Y}, "the name of a column"),
        ({"monotone": {"word": "increasing"}}, {}, "'word' is not one"),
        ({"monotone": {"absent": "increasing"}}, {}, "'absent' is not one"),
        ({"monotone": {"years": "up"}}, {}, "increasing or decreasing"),
        (RISING | {"point_masses": [5]}, {}, "point_masses that are not bounds"),
        ({"transform": "logit"}, {}, "both bounds"),
        ({"step": 2}, {}, "row 1, which is off"),
        ({"step": 1, "point_masses": [0.5]}, {}, "multiples of step"),
        ({}, {"y": np.full(40, 3)}, "constant"),
    ],
)
def test_a_refusal_says_why(params, given, cause):
    with pytest.raises(core.LinCDEError, match=cause):
        core.fit(X, **({"y": Y, "params": params} | given))
