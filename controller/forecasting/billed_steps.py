"""Steps that fit the bill: none straddles a rule's window, and each is netted as a whole."""

import numpy as np

from ..billing.calendar import interval_end_s, spans_s
from ..model.series import Series
from ..model.site import Site
from .prices import PricedSteps


def billed_steps(steps: PricedSteps, site: Site) -> PricedSteps:
    grid, edges_s = site.grid, steps.edges_s
    from_s, to_s = edges_s.item(0), edges_s.item(-1)
    if grid.netting_s:
        first_s = interval_end_s(from_s, site.timezone, grid.netting_s)
        edges_s = np.union1d([from_s, to_s], np.arange(first_s, to_s, grid.netting_s))
    for rule in filter(None, (grid.demand_charge, *grid.quotas)):
        edges_s = np.union1d(edges_s, np.ravel(spans_s(rule.hours, from_s, to_s)))
    prices = (steps.import_price, steps.export_price)
    buy, sell = (Series.on_edges(steps.edges_s, each).mean_over(edges_s) for each in prices)
    old = steps.edges_s.searchsorted(edges_s[:-1], "right") - 1
    return PricedSteps(edges_s, buy, sell, steps.estimated[old], steps.credible[old])
