"""Simulation: worlds with a known truth, the calibration study and the planner."""
