"""Errors whose message is meant for the user."""


class InputError(ValueError):
    """A bad plan, file or call. The message names the place and the value; commands exit with status 2."""


class UnavailableError(Exception):
    """The service cannot take or give this now. Nothing was acknowledged, and sending again is safe."""
