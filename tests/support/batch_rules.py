"""The sequential methods as plain batch calculations, with nothing kept from one look to the next."""

import numpy as np


def batch_delete_one(parts, wholes):
    """Sen and Bhattacharjee's 4.1 to 4.3."""
    parts, wholes = np.array(parts, dtype=np.longdouble), np.array(wholes, dtype=np.longdouble)
    n = len(parts)
    others = 1 - np.eye(n)
    pseudo_values = n * parts.sum() / wholes.sum() - (n - 1) * (others @ parts) / (others @ wholes)
    return float(pseudo_values.mean()), float(pseudo_values.var(ddof=1))


def batch_moving_block(parts, wholes):
    parts, wholes = np.array(parts, dtype=np.longdouble), np.array(wholes, dtype=np.longdouble)
    n = len(parts)
    length = max(root for root in range(1, n + 1) if root**3 <= n)
    ratio = parts.sum() / wholes.sum()
    means = np.convolve(parts - ratio * wholes, np.ones(length), "valid") / length
    return float(ratio), float(length * means.var() / wholes.mean() ** 2)
