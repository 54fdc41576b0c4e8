"""The error for input that a person can mend."""


class InputError(ValueError):
    """A file, argument or setting is wrong. The message says where, what, and the mend."""
