"""Two small processes that are not linear in n, and a way to give them to a model."""

from dataclasses import dataclass, replace

import numpy as np

from symkin.model.model import setup_of


def with_process(model, *processes):
    setup = setup_of(model)
    setup.dynamics = replace(setup.dynamics, processes=processes)
    return model


@dataclass(frozen=True)
class PairHops:
    """Two particles hop together to the next mode: down at the rate c·n_b²h_a², and up at half of that."""

    rate: float
    sigma: int = 0
    name = "hops"
    conserves_particles = True

    def on(self, energies, sigma, values):
        return replace(self, sigma=sigma)

    def _matrix(self, size):
        return self.rate * (np.eye(size, k=1) + np.eye(size, k=-1) / 2)

    def rates(self, n, h):
        matrix = self._matrix(len(n))
        return 2 * h * (matrix @ n**2), 2 * n * (h**2 @ matrix)

    def derivatives(self, n, h):
        matrix = self._matrix(len(n))
        gain = np.diag(2 * self.sigma * (matrix @ n**2)) + 4 * np.outer(h, n) * matrix
        loss = np.diag(2 * (h**2 @ matrix)) + 4 * self.sigma * np.outer(n, h) * matrix.T
        return gain, loss

    def entropy_production(self, n, h):
        down, up = self.rate * (h[:-1] * n[1:]) ** 2, self.rate / 2 * (n[:-1] * h[1:]) ** 2
        return float((down - up) @ np.log(down / up))


@dataclass(frozen=True)
class PairLoss:
    """A particle is lost at the rate c·N/L, when it meets any other. Each vacancy is filled at the rate `feed`."""

    rate: float
    feed: float = 0.0
    name = "pairs"
    conserves_particles = False

    def on(self, energies, sigma, values):
        return self

    def rates(self, n, h):
        return np.full(len(n), self.feed), np.full(len(n), self.rate * n.mean())

    def derivatives(self, n, h):
        return np.zeros((len(n), len(n))), np.full((len(n), len(n)), self.rate / len(n))

    def entropy_production(self, n, h):
        return 0.0  # like the pump and the loss, it is not counted
