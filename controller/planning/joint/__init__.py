"""The plan for cars and switchable loads. A site without them never imports it."""

from .plan import JointPlan, foreseen_kw, plan_jointly, warm_up
from .rounding import Request

__all__ = ["JointPlan", "Request", "foreseen_kw", "plan_jointly", "warm_up"]
