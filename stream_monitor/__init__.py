"""Availability field trials: failure and repair events in; stop, accept or reject out."""
