"""The one exception that bad input raises."""


class InputError(ValueError):
    """Input that robcap cannot use. The message names the argument, the place and the cure."""
