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


def batch_cycles(trial, time, mission=0):
    """U and Z of the cycles completed by then, in order of completion, and of unit within an instant."""
    last_repair, cycles = {}, []
    for repaired, unit, failed in sorted(zip(trial.repaired, trial.unit, trial.failed, strict=True)):
        if repaired <= time:
            up = failed - last_repair.get(unit, trial.start)
            cycles.append((max(up - mission, 0), up + repaired - failed))
            last_repair[unit] = repaired
    return np.array(cycles, dtype=float).reshape(-1, 2).T


def batch_totals(trial, time):
    """Failures, repairs, up time and downtime."""
    down = np.sum(np.minimum(trial.repaired, time) - np.minimum(trial.failed, time))
    return np.sum(trial.failed <= time), np.sum(trial.repaired <= time), trial.units * (time - trial.start) - down, down


def batch_incidents(trial, time, window):
    """The downtime so far, the failures, and whether any is open, of each incident begun by then."""
    incidents, first = [], None
    for failed, repaired in sorted(zip(trial.failed.tolist(), trial.repaired.tolist(), strict=True)):
        if failed > time:
            break
        if first is None or failed > first + window:
            first = failed
            incidents.append((0, 0, False))
        downtime, failures, is_open = incidents.pop()
        incidents.append((downtime + min(repaired, time) - failed, failures + 1, is_open or repaired > time))
    return incidents
