"""A Gaussian estimate, and the Kalman filter's operations on it."""

import math
from typing import NamedTuple

import numpy as np

from models.constants import Array


class GaussianState(NamedTuple):
    mean: Array  # x
    covariance: Array  # P

    def widened(self, variance: Array) -> "GaussianState":
        """The prediction step of a random walk: P + Q, for a diagonal Q."""
        return GaussianState(self.mean, self.covariance + np.diag(variance))

    def updated(self, sensitivity: Array, innovation: Array, precision: Array) -> "GaussianState":
        """The measurement update, where `precision` is the inverse of S = HPH' + R."""
        spread = sensitivity @ self.covariance  # HP
        gain = spread.T @ precision  # K = PH' S^-1
        covariance = self.covariance - gain @ spread  # P - KHP
        return GaussianState(self.mean + gain @ innovation, (covariance + covariance.T) / 2)

    def reset_along(self, weights: Array, prior: Array) -> "GaussianState":
        """With the sum w'x put back to zero and its prior variance, and the rest as they are given that sum."""
        covariances = self.covariance @ weights  # Pw
        variance = float(weights @ covariances)  # w'Pw
        regression = covariances / variance
        added = max(float(weights**2 @ prior**2) - variance, 0.0) * np.outer(regression, regression)
        return GaussianState(self.mean - regression * (weights @ self.mean), self.covariance + added)

    def along(self, weights: Array) -> tuple[float, float]:
        """The mean and sigma of the sum w'x."""
        return float(weights @ self.mean), math.sqrt(max(float(weights @ self.covariance @ weights), 0.0))
