"""Conditional SMC with backward sampling on CTCRW-P, by the package `particles`. It runs in its own environment."""

import sys
import time

import numpy as np
import particles
from particles.mcmc import CSMC


class Walk(particles.FeynmanKac):
    def __init__(self, arrays):
        super().__init__(len(arrays["precision"]))
        self.transition, self.precision = arrays["transition"], arrays["precision"]
        self.first_root, self.root = np.linalg.cholesky(arrays["first"]), np.linalg.cholesky(arrays["cov"])
        self.whiten, self.rng = np.linalg.inv(self.root), np.random.default_rng(1)

    def M0(self, N):
        return self.rng.standard_normal((N, 2)) @ self.first_root.T

    def M(self, t, xp):
        return xp @ self.transition.T + self.rng.standard_normal(xp.shape) @ self.root.T

    def logG(self, t, xp, x):
        return -self.precision[t] * x[:, 1] ** 2 / 2

    def logpt(self, t, xp, x):
        return -0.5 * np.sum(((x - xp @ self.transition.T) @ self.whiten.T) ** 2, axis=-1)


if __name__ == "__main__":
    given = np.load(sys.argv[1])
    model, path, kept, seconds = Walk(given), given["start"], [], []
    for _ in range(int(given["sweeps"])):
        started = time.perf_counter()
        run = CSMC(fk=model, N=int(given["particles"]), xstar=path)
        run.run()
        path = run.hist.backward_sampling_ON2(1)
        seconds.append(time.perf_counter() - started)
        kept.append(np.array(path)[given["keep"], 1])
    np.savez(sys.argv[2], kept=kept, seconds=seconds)
