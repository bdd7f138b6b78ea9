"""Prints reference.csv: the PDE of heritable.toml, solved by SciPy with no code of IbmIgp's."""

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

STRENGTHS = np.arange(7.0)[:, None]
MUTATION = 0.02


def second_difference(values: np.ndarray, axis: int) -> np.ndarray:
    """With nothing passing either end, which serves both for movement and for mutation."""
    first, last = values.take([0], axis), values.take([-1], axis)
    return np.diff(values, 2, axis, prepend=first, append=last)


def mean_strength(cost: float, cells: int) -> float:
    """The prey's mean λ at t = 100."""
    x = (np.arange(cells) + 0.5) / cells
    rich = 1 / (1 + np.exp(-40 * (x - 0.5)))

    def slope(_: float, state: np.ndarray) -> np.ndarray:
        state = state.reshape(9, cells)
        u, w, classes = state[0], state[1], state[2:]
        v = classes.sum(0)
        eaten = 0.8 * u / (1 + 0.08 * u)
        hunting = w / (1 + 0.08 * u + v)
        fitness = 0.9 * eaten - 2 * w / (1 + 0.08 * u) - 0.2
        alarm = np.maximum(-STRENGTHS * fitness, 1e-12)
        motility = 0.05 + alarm * np.exp(-0.05 / alarm)
        offspring = classes + MUTATION / 2 * second_difference(classes, 0)
        deaths = 0.2 + cost * STRENGTHS + 0.1 * v + 2 * hunting
        resource = u * (0.6 + 0.65 * rich - u - 0.8 * hunting) - eaten * v
        predator = (0.32 * u + 0.2 * v) * hunting - w * (0.2 + 0.1 * w)
        prey = 0.9 * eaten * offspring - deaths * classes
        moving = np.vstack([0.0005 * u, 0.001 * w, motility * classes])
        return (np.vstack([resource, predator, prey]) + cells**2 * second_difference(moving, 1)).ravel()

    start = np.vstack([0.5 + 0.3 * rich, 0.05 + 0.45 * rich] + 7 * [0.02 * (1 - rich)])
    neighbours = sparse.diags([1.0, 1.0, 1.0], [-1, 0, 1], (cells, cells))
    pattern = sparse.kron(np.ones((9, 9)), neighbours)
    solution = solve_ivp(slope, (0, 100), start.ravel(), "BDF", [100], jac_sparsity=pattern, rtol=1e-9, atol=1e-12)
    totals = solution.y.reshape(9, cells)[2:].sum(1)
    return np.average(STRENGTHS[:, 0], weights=totals)


print("quantity;value;error")
for scenario, cost in [("free", 0), ("costly", 0.01)]:
    # The error allows for the steps in time alone, as IbmIgp is given the same cells.
    print(f"{scenario}: mean λ at t = 100, on 100 cells;{mean_strength(cost, 100):.8f};1e-06")
print("control: mean λ among individuals;3;0")  # The control is the same with λ and 6 - λ swapped.
