"""Simulated equipment whose true availability is known."""
