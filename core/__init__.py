"""Conditional density estimation by LinCDE (Gao and Hastie, JMLR 2022), in NumPy.

model = core.fit(X, y)
model.predict(new_rows).intervals(0.9)
"""

from core.archive import FORMAT_VERSION, dumps, loads
from core.distribution import Distribution, Intervals, Outliers, Summary
from core.errors import ArchiveError, DataError, LinCDEError, Notice, ParameterError
from core.estimator import LinCDE, NotFittedError
from core.explanations import Explanation, Profile, explain, profile
from core.features import Feature
from core.fitting import check_response, estimate_memory, fit
from core.joint import JointModel, fit_joint
from core.model import Model, Predictor
from core.params import PARAMETERS, Params, Spec
from core.report import Candidate, Coverage, CurvePoint, MemberReport, Pinball, Report, Scores
from core.scores import evaluate

__all__ = [
    "FORMAT_VERSION",
    "PARAMETERS",
    "ArchiveError",
    "Candidate",
    "Coverage",
    "CurvePoint",
    "DataError",
    "Distribution",
    "Explanation",
    "Feature",
    "Intervals",
    "JointModel",
    "LinCDE",
    "LinCDEError",
    "MemberReport",
    "Model",
    "NotFittedError",
    "Notice",
    "Outliers",
    "ParameterError",
    "Params",
    "Pinball",
    "Predictor",
    "Profile",
    "Report",
    "Scores",
    "Spec",
    "Summary",
    "check_response",
    "dumps",
    "estimate_memory",
    "evaluate",
    "explain",
    "fit",
    "fit_joint",
    "loads",
    "profile",
]
