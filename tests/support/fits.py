"""Quick fits, as a user has them after saving and opening the model."""

import core

FAST = {"effort": "fast"}
LINDSEY = {"method": "lindsey"}
METHODS = {
    "auto": FAST,
    "boosting": {
        "method": "boosting",
        "n_trees": 15,
        "learning_rate": 0.3,
        "max_leaves": 3,
        "early_stopping": True,
    },
    "tree": {"method": "tree"},
    "lindsey": LINDSEY,
}


def fit(X, y, params=FAST, **given):
    return core.loads(core.dumps(core.fit(X, y, params, n_jobs=1, **given)))
