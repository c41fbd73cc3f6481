"""The method, in NumPy. Users reach these names as `lincde.fit` and so on.

This package is loaded as `lincde.core`, so its modules import each other by relative names.
"""

from importlib import import_module

if __name__ == "core":  # Stand aside for the one copy, from which the imports below then come.
    import_module("lincde.core.old_names").answer_to_core()

from .common.checkpoints import checkpoints
from .common.errors import ArchiveError, DataError, LinCDEError, Notice, ParameterError
from .common.params import PARAMETERS, Params, Spec
from .common.progress import Progress
from .common.report import (
    Candidate,
    Coverage,
    CurvePoint,
    ForecastReport,
    ForecastScores,
    MemberReport,
    Pinball,
    Report,
    Scores,
    SituationScores,
)
from .data.features import Feature
from .distributions.arguments import group_rows
from .distributions.comparison import Comparison, compare
from .distributions.decisions import Decision, decide
from .distributions.distribution import Distribution, Intervals, Outliers, Summary
from .distributions.risk import Risk, risk
from .distributions.row_scores import (
    CauseScores,
    RowScores,
    SegmentScores,
    StandardErrors,
    score_rows,
)
from .distributions.scores import evaluate
from .distributions.totals import Total, total
from .estimator import LinCDE, NotFittedError
from .fitting.api import check_response, estimate_memory, fit
from .fitting.chain import fit_joint
from .models.archive import FORMAT_VERSION, dumps, loads
from .models.explanations import Explanation, Profile, explain, profile
from .models.joint import JointModel
from .models.model import Model
from .models.predictor import Predictor

__all__ = [
    "FORMAT_VERSION",
    "PARAMETERS",
    "ArchiveError",
    "Candidate",
    "CauseScores",
    "Comparison",
    "Coverage",
    "CurvePoint",
    "DataError",
    "Decision",
    "Distribution",
    "Explanation",
    "Feature",
    "ForecastReport",
    "ForecastScores",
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
    "Progress",
    "Report",
    "Risk",
    "RowScores",
    "Scores",
    "SegmentScores",
    "SituationScores",
    "Spec",
    "StandardErrors",
    "Summary",
    "Total",
    "check_response",
    "checkpoints",
    "compare",
    "decide",
    "dumps",
    "estimate_memory",
    "evaluate",
    "explain",
    "fit",
    "fit_joint",
    "group_rows",
    "loads",
    "profile",
    "risk",
    "score_rows",
    "total",
]
