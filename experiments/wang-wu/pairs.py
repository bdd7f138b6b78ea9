"""The pair approximation of gas.toml on the square lattice, by listing every neighbourhood. Prints reference values."""
from itertools import product

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

EMPTY, X, Y = range(3)
M_X, M_Y, R_X, R_Y, K = 0.2, 0.25, 1.0, 0.1, 2.0


def meeting(actor, partner, others, ebar):
    """The rate and the outcome when an actor picks a partner, given the actor's three other neighbours."""
    if (actor, partner) == (X, EMPTY):
        return R_X, (X, X)
    if (actor, partner) == (Y, EMPTY):
        return R_Y + ebar * K * others.count(X) / 3, (Y, Y)
    if (actor, partner) == (X, Y):
        return K, (EMPTY, Y)
    return 0, (actor, partner)


def slopes(pairs, ebar):
    p = pairs.reshape(3, 3)
    q = p / p.sum(axis=1, keepdims=True)
    change = np.zeros((3, 3))

    def move(before, after, flux):
        change[before] -= flux
        change[after] += flux

    for first, second in product(range(3), repeat=2):
        if first != EMPTY:
            move((first, second), (EMPTY, second), p[first, second] * (M_X if first == X else M_Y))
        for around in product(range(3), repeat=3):
            share = p[first, second] * np.prod(q[first, list(around)])
            rate, after = meeting(first, second, around, ebar)
            move((first, second), after, share * rate / 4)
            rate, after = meeting(first, around[0], around[1:] + (second,), ebar)
            if after[0] != first:
                move((first, second), (after[0], second), share * rate * 3 / 4)
            for actor in range(3):
                rate, after = meeting(actor, first, around, ebar)
                if after[1] != first:
                    share = p[first, second] * q[first, actor] * np.prod(q[actor, list(around)])
                    move((first, second), (after[1], second), share * rate * 3 / 4)
    return (change + change.T).ravel()


def follow(densities, ebar, until):
    start = np.outer(densities, densities).ravel()
    path = solve_ivp(lambda t, p: slopes(p, ebar), (0, until), start, "DOP853", rtol=1e-9, atol=1e-80)
    return path.y[:, -1]


def invasion_rate(ebar):
    prey = (3 * R_X - 4 * M_X) / (3 * R_X - M_X)
    pairs = follow([1 - prey, prey, 1e-30], ebar, 80)
    return slopes(pairs, ebar)[6:].sum() / pairs[6:].sum()


print(f"pairs ebar=2: Y at t = 20;{follow([0.4, 0.3, 0.3], 2, 20)[6:].sum():.10g};1e-6")
print(f"pairs: transcritical in ebar;{brentq(invasion_rate, 0.75, 0.76, xtol=1e-7):.10g};1e-5")
