"""All that exists only for the paper: its studies, claims, scorecard, figures and hybrid network."""

from pinrun.paper.calcium import Calcium
from pinrun.paper.results import NotRun, Results, Study, StudyPoint

Point = StudyPoint  # a released name

__all__ = ["Calcium", "NotRun", "Point", "Results", "Study", "StudyPoint"]
