"""The audit report: how it is made from a trial, and how it is checked."""
