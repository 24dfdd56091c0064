"""What the solver returns."""

from typing import Literal, NamedTuple

from .tables import Floats, Rows

Method = Literal["dual", "dynamic", "approximate"]


class Solution(NamedTuple):
    """The first decision.

    Attributes:
        theta: θ₀, the value of one more unit of stored energy.
        power: p₁, as energy per step. Discharge is positive.
        valid_steps: the steps, the first included, for which θ₀ gives the optimal control.
        horizon: no data after this many steps can change p₁. It is one more than the problem
            has where the terminal cost matters.
        share: the part to take of each segment whose threshold equals θ₀.
        relaxed: an energy limit could not be reached, and was moved.
        method: `dual` for the dual search and `dynamic` for dynamic programming, both exact.
            `approximate` is feasible, but its cost curves were sampled or coarsened.
    """

    theta: float
    power: float
    valid_steps: int
    horizon: int
    share: float
    relaxed: bool
    method: Method


class Plan(NamedTuple):
    """The decisions of every step.

    Attributes:
        powers: energy per step. Discharge is positive.
        energies: the stored energy at the close of each step.
        thetas: the θ on which each step acts, θ₀ first.
        objective: the cost of all steps plus the terminal cost.
        relaxed: an energy limit could not be reached, and was moved.
        method: as in `Solution`, for the hardest part of the plan.
        first: what `solve` returns for the same problem.
    """

    powers: Floats
    energies: Floats
    thetas: Floats
    objective: float
    relaxed: bool
    method: Method
    first: Solution


class SharedPlan(NamedTuple):
    """The decisions of several stores. It is always feasible.

    Attributes:
        powers: [store][step], as energy per step. Discharge is positive.
        energies: [store][step], at the close of each step.
        thetas: [store][step], the value of one more unit in each store, at `prices`.
        prices: what one more unit costs at the connection, in each step.
        objective: the cost of all steps plus the terminal costs.
        lower_bound: no plan costs less than this.
        relaxed: an energy limit could not be reached, and was moved.
        rounds: how often each store replied to new prices.
    """

    powers: Rows
    energies: Rows
    thetas: Rows
    prices: Floats
    objective: float
    lower_bound: float
    relaxed: bool
    rounds: int

    @property
    def theta(self) -> Floats:
        """θ₀ of each store."""
        return self.thetas[:, 0]

    def after(self, steps: int) -> "SharedPlan":
        """The plan without its first steps, as the `start` of a later one. Its costs stay."""
        if steps < 0:
            raise ValueError(f"steps must be 0 or more, not {steps}")
        return self._replace(
            powers=self.powers[:, steps:],
            energies=self.energies[:, steps:],
            thetas=self.thetas[:, steps:],
            prices=self.prices[steps:],
        )


class Bounds(NamedTuple):
    """The paper's bounds on θ₀ and p₁, each as (low, high)."""

    theta: tuple[float, float]
    power: tuple[float, float]
