"""Prints reference.csv: the ODEs of gradient.toml, solved by SciPy with no code of IbmIgp's."""

import numpy as np
from scipy.integrate import solve_ivp

PATCHES = 6
OTHERS = 1 - np.eye(PATCHES)


def net_arrivals(leavers: np.ndarray, attraction: np.ndarray) -> np.ndarray:
    """Leavers share themselves among the other patches, in proportion to those patches' attraction."""
    weights = OTHERS * attraction
    return leavers @ (weights / weights.sum(1, keepdims=True)) - leavers


def settled_prey(strategy: str, poorest: float) -> float:
    """The prey's mean density at t = 2000."""
    capacity = poorest * np.arange(1, PATCHES + 1)
    alike = np.ones(PATCHES)

    def slope(_: float, state: np.ndarray) -> np.ndarray:
        resource, prey, predator = state.reshape(3, PATCHES)
        fitness = 0.5 * resource - 0.2 - predator
        attraction = np.exp(10 * fitness) if strategy == "directed" else alike
        leaving = prey if strategy == "crowded" else 1 / (1 + attraction)
        return np.concatenate([
            resource * (1 - resource / capacity - prey - 0.5 * predator) + net_arrivals(0.02 * resource, alike),
            prey * fitness + net_arrivals(leaving * prey, attraction),
            predator * (0.25 * resource + 0.5 * prey - 0.4) + net_arrivals(0.05 * predator, alike),
        ])

    start = np.repeat([1, 0.5, 0.3], PATCHES)
    solution = solve_ivp(slope, (0, 2000), start, "DOP853", [2000], rtol=1e-11, atol=1e-14)
    return abs(solution.y.reshape(3, PATCHES)[1].mean())


print("quantity;value;error")
for poorest in [0.5, 0.625, 0.75, 0.875, 1, 1.25, 3]:
    for strategy in ["crowded", "directed"] + (["random"] if poorest in (0.5, 0.625, 1.25, 3) else []):
        print(f"{strategy}, poorest K = {poorest}: prey density;{settled_prey(strategy, poorest):.9f};1e-07")
