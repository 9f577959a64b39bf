"""TEMPORARY: use pinrun.advice.summary."""

from pinrun.advice.summary import REMEMBERED as REMEMBERED
from pinrun.advice.summary import remarks as remarks
from pinrun.advice.summary import remembers_cue as remembers_cue
from pinrun.advice.summary import what_drove as what_drove
