"""How far a window of the parity equations departs from an estimate, and how well a signature accounts for that."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from models.constants import Array
from models.estimation.blocks import Window
from models.estimation.gaussian import GaussianState

_ROUNDING = 1e-9  # a signature with this share of its weight left is one that the rows cannot see


class Innovation(NamedTuple):
    value: Array  # y
    precision: Array  # W: the inverse of S, with all that is left free projected out
    weights: Array  # the inverse variance of each row on its own
    freedom: int

    @classmethod
    def of(cls, window: Window, state: GaussianState, scale: float, extra: Array | float = 0.0) -> "Innovation":
        """`scale` multiplies the window's covariance, and `extra` is added to it."""
        # S = HPH' + R, inverted as a correlation matrix since its rows have unlike units
        covariance = window.covariance * scale + window.sensitivity @ state.covariance @ window.sensitivity.T + extra
        inverse_sigma = 1.0 / np.sqrt(covariance.diagonal())  # zero for a row that is unusable
        np.fill_diagonal(covariance, 0.0)
        outer = inverse_sigma[:, None] * inverse_sigma
        precision = np.linalg.inv(covariance * outer + np.eye(len(outer))) * outer
        value = window.value - window.sensitivity @ state.mean  # y = z - Hx
        return cls(value, precision, inverse_sigma**2, int((inverse_sigma > 0).sum())).ignoring(window.free)

    def ignoring(self, signatures: Iterable[Array]) -> "Innovation":
        """What remains when any amount of each signature f is allowed: W - W f f' W / (f' W f)."""
        precision, freedom = self.precision, self.freedom
        for signature in signatures:
            weighted = precision @ signature
            information = signature @ weighted
            if information > _ROUNDING * (self.weights @ signature**2):
                precision, freedom = precision - weighted[:, None] * (weighted / information), freedom - 1
        return Innovation(self.value, precision, self.weights, freedom)

    @property
    def chi_square(self) -> float:
        return float(self.value @ self.precision @ self.value)

    def fit(self, signatures: Array) -> tuple[Array, Array]:
        """For each column f alone, the most likely size f' W y / (f' W f), and its sigma (f' W f)^-1/2."""
        weighted = self.precision @ signatures
        information = np.einsum("ij,ij->j", signatures, weighted)
        seen = information > _ROUNDING * (self.weights @ signatures**2)
        information = np.where(seen, information, 1.0)
        return np.where(seen, self.value @ weighted / information, 0.0), np.where(
            seen, 1 / np.sqrt(information), np.inf
        )

    def fit_one(self, signature: Array) -> tuple[float, float]:
        sizes, sigmas = self.fit(signature[:, None])
        return float(sizes[0]), float(sigmas[0])
