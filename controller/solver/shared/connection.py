"""The cost at the connection, as the stores see it in one round.

Best replies stall at the cost's kinks, where no store can move alone. So each kink is rounded off
around the current price (an augmented Lagrangian). On a curve that is a shear: a point moves along
the draw by `give` for each unit that its price is above the current one.
"""

from ...compiled import inline_kernel, inner_kernel
from ..tables import ONE, Index, Records, record

# The connection in one step. With no `give`, it is the cost itself.
LINK = record("price", "give", "total")


@inner_kernel
def write_policy(
    store: Records,
    slots: Records,
    draws: Records,
    links: Records,
    part: float,
    points: Records,
    offsets: Records,
    policy: Records,
    stages: Records,
) -> int:
    """Write each step's move against θ (equations 4 to 6), and return the points used.

    The store's group has `part` of the connection to itself. With none, it takes prices as given.
    """
    gain, keep = store.charge_efficiency, store.discharge_efficiency
    per_gain, per_keep = 1 / gain, 1 / keep
    used = Index(0)
    for t in range(len(links)):
        slot, stage, link, draw = slots[t], stages[t], links[t], draws[t]
        stage.first, stage.move = used, min(draw * gain, draw * per_keep)
        curve = points[offsets[t] : offsets[t + 1]]
        least, most = slot.least_draw, slot.most_draw
        if least < min(most, 0.0):
            side = least, min(most, 0.0), per_keep, keep, store.wear
            used = _write_side(curve, link, part, draw, side, policy, used)
        middle = used
        if most > max(least, 0.0):
            side = max(least, 0.0), most, gain, per_gain, 0.0
            used = _write_side(curve, link, part, draw, side, policy, used)
        if used == stage.first:
            used = _put(policy, used, min(least * gain, least * per_keep), 0.0)
        elif stage.first < middle < used and policy[middle - ONE].price > policy[middle].price:
            _level(policy[stage.first : used], middle - stage.first, part, draw)
        stage.last = used
    return used


@inner_kernel
def price_of_total(curve: Records, link: Records) -> float:
    """The rounded cost's slope at the total draw (o in equation 2a): the next round's price."""
    k = Index(0)
    while k < len(curve) and _place(curve[k], link, 1.0) <= 0:
        k += ONE
    return _price_at(curve, k, link, 1.0, 0.0)


@inner_kernel
def area(curve: Records, amount: float) -> float:
    """The cost of an amount (a term of equation 1a), less that of the curve's first."""
    cost = 0.0
    for k in range(0, len(curve), 2):
        left, right = curve[k], curve[k + 1]
        taken = min(amount, right.amount) - left.amount
        if taken > 0:
            rise = (right.price - left.price) * taken / (right.amount - left.amount)
            cost += taken * (left.price + 0.5 * rise)
    return cost


@inline_kernel
def _write_side(
    curve: Records,
    link: Records,
    part: float,
    draw: float,
    side: tuple[float, float, float, float, float],
    policy: Records,
    used: int,
) -> int:
    """Write one side of equation 4: draws from `start` to `end`, all in one direction."""
    start, end, move_per_draw, theta_per_price, wear = side
    first = last = link.price
    k, inside = Index(0), used + ONE
    if part > 0:
        while k < len(curve) and _place(curve[k], link, part) <= start - draw:
            k += ONE
        first = _price_at(curve, k, link, part, start - draw)
        while k < len(curve) and _place(curve[k], link, part) < end - draw:
            move = min(max(draw + _place(curve[k], link, part), start), end) * move_per_draw
            inside = _put(policy, inside, move, (curve[k].price - wear) * theta_per_price)
            k += ONE
        last = _price_at(curve, k, link, part, end - draw)
    _put(policy, used, start * move_per_draw, (first - wear) * theta_per_price)
    return _put(policy, inside, end * move_per_draw, (last - wear) * theta_per_price)


@inner_kernel
def _level(policy: Records, middle: int, part: float, draw: float) -> None:
    """Below a price of zero θ falls where charging starts (Proposition 4). Make it level there.

    A price-taker gets the convex hull, which gives a bound. Any other store keeps its thresholds
    in the direction that it last took, as in Proposition 5, so that its cost cannot rise.
    """
    out, back = policy[middle - ONE].price, policy[middle].price
    level = back if draw > 0 else out
    if part == 0:
        level = back + (out - back) * policy[0].amount / (policy[0].amount - policy[-1].amount)
    for k in range(len(policy)):
        price = policy[k].price
        policy[k].price = min(price, level) if k < middle else max(price, level)


@inline_kernel
def _place(point: Records, link: Records, part: float) -> float:
    """The change in a store's draw that takes the rounded cost to a point."""
    place: float = (point.amount + (point.price - link.price) * link.give - link.total) * part
    return place


@inline_kernel
def _price_at(curve: Records, k: int, link: Records, part: float, change: float) -> float:
    """The price after a change of draw that ends just before point `k`."""
    left, right = curve[max(k, ONE) - ONE], curve[min(k, Index(len(curve) - 1))]
    price: float = left.price
    if right.price > price:
        start, end = _place(left, link, part), _place(right, link, part)
        price += (right.price - price) * (change - start) / (end - start)
    return price


@inline_kernel
def _put(policy: Records, used: int, move: float, theta: float) -> int:
    policy[used].amount, policy[used].price = move, theta
    return used + ONE
