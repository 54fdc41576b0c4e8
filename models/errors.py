"""What the models raise when a case has no answer."""

from collections.abc import Callable

_SI_UNITS = {"distance": "m", "head": "m", "flow": "m3/s", "pressure": "Pa gauge", "pressure_difference": "Pa"}


class ModelError(ValueError):
    """The case cannot be computed; the message names the cause.

    `figures` fill the message's {fields}. Each is a value in SI with the name of its dimension, so that whoever shows
    the error can give it in the reader's units.
    """

    def __init__(self, message: str, **figures: tuple[float, str]) -> None:
        self._message, self._figures = message, figures
        super().__init__(self.worded(lambda value, dimension: f"{value:.6g} {_SI_UNITS[dimension]}"))

    def worded(self, show: Callable[[float, str], str]) -> str:
        """The message, with each figure written by `show(value, dimension)`."""
        message = self._message
        for name, figure in self._figures.items():
            message = message.replace(f"{{{name}}}", show(*figure))
        return message


class NoOperatingPoint(ModelError):
    """The pump and system curves do not cross."""
