"""Reads powers, θ and cost off a finished plan, whichever method made it."""

import math

from ..compiled import direct_kernel, inline_kernel
from .tables import ONE, Floats, Index, Records, Segments, Steps


@direct_kernel
def account(
    steps: Steps,
    segments: Segments,
    moves: Floats,
    energies: Floats,
    opening_theta: float,
    valid_steps: int,
    closing_theta: float,
    powers: Floats,
    thetas: Floats,
) -> float:
    """Fill in powers and θ (equations 2 and 3) as far as they reach. Returns the steps' cost.

    Going back, each θ is confined by its own move and by the next θ, from which it may differ
    only on an energy bound. Going forward, θ then changes as little as it can.
    """
    cost = 0.0
    least = most = closing_theta
    ceilings = powers  # free until the forward pass
    for back in range(len(steps)):
        t = Index(len(steps) - 1 - back)
        step = steps[t]
        near = 100 * step.slack
        if energies[t] >= step.high - near:
            least = -math.inf
        if energies[t] <= step.low + near:
            most = math.inf
        step_cost, left, right = _cost_and_slopes(step, segments, moves[t], near)
        cost += step_cost
        least, most = min(max(least, left), right), min(max(most, left), right)
        if t < len(thetas):
            thetas[t], ceilings[t] = least, most
    theta = opening_theta
    for t in range(min(len(steps), len(thetas))):
        step, move = steps[t], moves[t]
        theta = min(max(theta, thetas[t]), ceilings[t]) + 0.0
        thetas[t] = opening_theta if t < valid_steps else theta
        power = -move * step.discharge_efficiency if move < 0 else -move / step.charge_efficiency
        if abs(move) <= 0.01 * step.slack:
            power = 0.0
        powers[t] = min(max(power, -step.charge_limit), step.discharge_limit) + 0.0
    return cost


@inline_kernel
def _cost_and_slopes(
    step: Records, segments: Segments, move: float, near: float
) -> tuple[float, float, float]:
    """The cost of a move, and the least and most θ for which equations 2a and 2b allow it."""
    cost, left, right = step.base_cost, -math.inf, math.inf
    for j in range(Index(step.first), Index(step.last)):
        segment, end = segments[j], segments[j + ONE].knot
        taken = min(max(move, segment.knot), end) - segment.knot
        slope = segment.slope_in
        if segment.slope_out > slope and taken > 0:
            slope += (segment.slope_out - slope) * taken / (end - segment.knot)
        cost += 0.5 * (segment.slope_in + slope) * taken
        if move > segment.knot + near:
            left = slope
        if move < end - near:
            right = slope
            break
    return cost, min(left, right), max(left, right)
