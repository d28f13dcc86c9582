"""The eigenvalues and eigenvectors of many small Hessians. An eigenvector is called an axis."""

import numpy as np

from .._support.traces import namespace

# LAPACK takes a microsecond for each tiny matrix. From so many matrices on, one rotation of them all is quicker.
_WORTH_ROTATING = 64


def spectrum(hessian: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The curvatures, [row, axis], in no order, and the axes, [row, coordinate, axis].

    The entries of a `held` coordinate, and those that are not finite, are first replaced by those of the unit matrix.
    """
    xp = namespace(hessian)
    size = hessian.shape[-1]
    is_replaced = held[:, :, None] | held[:, None, :] | ~xp.isfinite(hessian)
    matrix = xp.where(is_replaced, xp.eye(size), hessian)
    if size == 1:
        return matrix[:, :, 0], xp.ones_like(matrix)
    if xp is not np:
        return xp.linalg.eigh(matrix)
    # Of three coordinates the first is often a profiled scale, which is not coupled to the other two.
    couples_only_two = size == 2 or (size == 3 and not matrix[:, 0, 1:].any())
    if couples_only_two and len(matrix) >= _WORTH_ROTATING:
        return _by_one_rotation(matrix)
    return np.linalg.eigh(matrix)


def _by_one_rotation(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A Jacobi rotation, for matrices that are diagonal except for their last block, [[a, b], [b, c]]."""
    a = matrix[:, -2, -2]
    b = matrix[:, -1, -2]
    c = matrix[:, -1, -1]
    with np.errstate(all="ignore"):
        ratio = (c - a) / (2 * b)
        tangent = np.where(b == 0, 0.0, np.copysign(1, ratio) / (np.abs(ratio) + np.hypot(1, ratio)))
    cosine = (1 + tangent * tangent) ** -0.5

    curvatures = matrix[:, 0].copy("K")
    curvatures[:, -2] = a - tangent * b
    curvatures[:, -1] = c + tangent * b
    axes = np.zeros_like(matrix)
    axes[:, 0, 0] = 1.0
    axes[:, -2, -2] = cosine
    axes[:, -1, -1] = cosine
    axes[:, -2, -1] = tangent * cosine
    axes[:, -1, -2] = -tangent * cosine
    return curvatures, axes


def components(vectors: np.ndarray, axes: np.ndarray, held: np.ndarray) -> np.ndarray:
    """[row, axis]: the component of each vector along each axis, leaving out its `held` coordinates."""
    return (namespace(vectors).where(held, 0.0, vectors)[:, :, None] * axes).sum(axis=1)


def projection(vectors: np.ndarray, axes: np.ndarray, held: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """[row, coordinate]: the part of each vector that lies along the `chosen` axes, [row, axis]."""
    lengths = chosen * components(vectors, axes, held)
    return (axes * lengths[:, None, :]).sum(axis=2)
