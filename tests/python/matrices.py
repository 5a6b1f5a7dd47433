"""Exact matrices, from NumPy alone."""

import numpy as np
from scipy.spatial.distance import cdist

# Small leaves make small problems compress.
SMALL = {"leaf_size": 40}


def points(n, seed=0):
    return np.random.default_rng(seed).random((n, 2))


def matern(a, b, length=0.3):
    s = np.sqrt(3) * cdist(a, b) / length
    return (1 + s) * np.exp(-s)


def covariance(x, length=0.3):
    return matern(x, x, length) + 0.1 * np.eye(len(x))


def wave(a, b):
    r = cdist(a, b)
    return np.exp(4j * r - r) * (1 + b[:, 0]) + 3 * (r == 0)


def blocks(array):
    return lambda rows, cols: array[np.ix_(rows, cols)]


def error(found, exact):
    assert np.shape(found) == np.shape(exact)
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)
