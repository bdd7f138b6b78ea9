"""The bundled model `turtles` as an ecologist would vectorise it in NumPy.

All replicates take each year's step together. It keeps each year's mean and
standard deviation and the risk of loss, and prints the last year's as JSON.

usage: turtles.py REPLICATES
"""

import json
import sys

import numpy as np
from numpy.typing import NDArray

Counts = NDArray[np.int64]

YEARS = 100
STAYS = np.array([0, 0.7370, 0.6610, 0.6907, 0, 0, 0.8089])
GROWS = np.array([0.6747, 0.0486, 0.0147, 0.0518, 0.8091, 0.8091, 0])
EGGS = np.array([0, 0, 0, 0, 127, 4, 80])
START = np.array([2065, 6698, 1146, 66, 4, 3, 18], dtype=np.int64)


def next_year(counts: Counts, random: np.random.Generator) -> Counts:
    """One year of every replicate. Counts are [stage, replicate]."""
    after = np.zeros_like(counts)
    after[0] = random.poisson(EGGS @ counts)
    for stage, (stays, grows) in enumerate(zip(STAYS, GROWS)):
        others = counts[stage]
        if grows > 0:
            grown = random.binomial(others, grows)
            after[stage + 1] += grown
            others = others - grown
        if stays > 0:
            after[stage] += random.binomial(others, stays / (1 - grows))
    return after


def main(replicates: int) -> None:
    random = np.random.default_rng(1)
    counts: Counts = np.repeat(START[:, np.newaxis], replicates, axis=1)
    summaries: list[dict[str, float]] = []
    for _ in range(YEARS):
        counts = next_year(counts, random)
        totals = counts.sum(axis=0)
        summaries.append(
            {
                "mean": float(totals.mean()),
                "sd": float(totals.std()),
                "risk": float(np.mean(totals == 0)),
            }
        )
    print(json.dumps(summaries[-1]))


if __name__ == "__main__":
    main(int(sys.argv[1]))
