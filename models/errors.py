"""What the models raise when a case has no answer."""


class ModelError(ValueError):
    """The case cannot be computed; the message names the cause."""


class NoOperatingPoint(ModelError):
    """The pump and system curves do not cross."""
