"""The plan file: read, checked, and turned into the model's plain data."""

from stream_monitor.inputs.plan.loading import PlanSource, load_plan, parse_plan, plan_from, plan_from_tables

__all__ = ["PlanSource", "load_plan", "parse_plan", "plan_from", "plan_from_tables"]
