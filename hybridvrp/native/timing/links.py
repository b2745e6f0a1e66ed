"""Time rules between stops, on any routes.

Differences are decided by pushing earliest starts forward until nothing moves. A disjunction or a resource that
this earliest schedule breaks is branched on, depth first, so the answer is exact unless the budget runs out.
"""

from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.native import state as op
from hybridvrp.native.jit import inlined, kernel, unit
from hybridvrp.native.rules.programs import run
from hybridvrp.native.state import Instance, Links, Plan, Rulebook
from hybridvrp.native.timing.clock import start_from

REFUSED, SCHEDULED, UNDECIDED = 0, 1, 2


@inlined
def begin(links: Links) -> None:
    """Start a new set of routes to schedule."""
    links.stamp += 1
    links.route_count = links.link_count = 0


@kernel
def include(links: Links, r: int) -> None:
    if r >= 0 and links.route_stamp[r] != links.stamp:
        links.route_stamp[r] = links.stamp
        links.routes[links.route_count] = r
        links.route_count += 1


@kernel
def _activate(inst: Instance, plan: Plan, links: Links, link: int) -> None:
    if links.link_stamp[link] != links.stamp:
        links.link_stamp[link] = links.stamp
        links.active[links.link_count] = link
        links.link_count += 1
        for at in range(links.member_at[link], links.member_at[link + 1]):
            member = links.members[at]
            include(links, plan.route_of[member] if member < inst.size else member - inst.size)


@kernel
def _close(inst: Instance, plan: Plan, links: Links) -> None:
    """Add every link that reaches the included routes, and every route that those links reach."""
    if links.everywhere:
        for link in range(len(links.links)):
            _activate(inst, plan, links, link)
    done = 0
    while done < links.route_count:
        r = links.routes[done]
        done += 1
        for p in range(plan.routes[r].last):
            owner = plan.stops[r, p] if p else inst.size + r
            if p == 0 or owner < inst.size:
                for at in range(links.watch_at[owner], links.watch_at[owner + 1]):
                    _activate(inst, plan, links, links.watch[at])


@kernel
def _locate(plan: Plan, links: Links, index: int) -> bool:
    """Find the cell of a point. False if its visit is unserved or its vehicle idle."""
    point, width = links.points[index], plan.stops.shape[1]
    cell, shift = len(links.times) - 1, point.offset
    if point.kind == op.START or point.kind == op.END:
        r, p = plan.route_of[point.index], plan.position[point.index]
        cell = r * width + p if r >= 0 else -1
        if r >= 0 and point.kind == op.END:
            shift += plan.timing[r, p].stay
    elif point.kind != op.ORIGIN:
        last = plan.routes[point.index].last
        cell = point.index * width + (last if point.kind == op.ARRIVAL else 0) if last > 1 else -1
    links.cell_of[index], links.shift_of[index] = cell, shift
    return cell >= 0


@inlined
def _time(links: Links, point: int) -> int:
    return links.times[links.cell_of[point]] + links.shift_of[point]


@inlined
def _latest(plan: Plan, links: Links, cell: int) -> int:
    width = plan.stops.shape[1]
    return 0 if cell == len(links.times) - 1 else plan.cells[cell // width, cell % width].latest


@inlined
def _add_edge(links: Links, tail: int, head: int, lag: int) -> None:
    edge = links.edges[links.edge_count]
    edge.tail, edge.head, edge.lag = tail, head, lag
    links.edge_count += 1


@kernel
def _gather_edges(inst: Instance, plan: Plan, rules: Rulebook) -> None:
    """Turn the active links that leave no choice into edges, and keep only the others active."""
    links, width = rules.links, plan.stops.shape[1]
    links.edge_count = kept = 0
    for at in range(links.link_count):
        link = links.links[links.active[at]]
        located = True
        for point in range(link.first, link.end):
            located &= _locate(plan, links, point)
        if link.capacity < 0 and (not located or (link.guard >= 0 and not run(inst, plan, rules, link.guard))):
            continue
        if link.capacity < 0 and link.end - link.first == 2:
            lag = links.shift_of[link.first] - links.shift_of[link.first + 1]
            _add_edge(links, links.cell_of[link.first], links.cell_of[link.first + 1], lag)
        else:
            links.active[kept] = links.active[at]
            kept += 1
    links.link_count = kept
    for at in range(links.route_count):
        r = links.routes[at]
        if inst.fleet[r].max_duration < UNLIMITED and plan.routes[r].last > 1:
            _add_edge(links, r * width + plan.routes[r].last, r * width, -inst.fleet[r].max_duration)


@kernel
def _push(inst: Instance, plan: Plan, links: Links, cell: int, time: int) -> bool:
    """Start `cell` no sooner than `time`, and delay the rest of its route. False if that is too late."""
    if time > _latest(plan, links, cell):
        return False
    r, first = cell // plan.stops.shape[1], cell % plan.stops.shape[1]
    for p in range(first, plan.routes[r].last + 1):
        if time <= links.times[cell + p - first]:
            break
        start = start_from(inst, plan, r, p, time)
        links.jumped |= start > time
        links.times[cell + p - first] = start
        time = start + plan.timing[r, p].stay + plan.cells[r, p].drive
    return True


@kernel
def _propagate(inst: Instance, plan: Plan, links: Links, afresh: bool) -> bool:
    if afresh:
        for at in range(links.route_count):
            r = links.routes[at]
            for p in range(plan.routes[r].last + 1):
                links.times[r * plan.stops.shape[1] + p] = plan.cells[r, p].ready - plan.timing[r, p].stay
    passes = 0
    while passes <= links.edge_count:  # More passes without a jump to a later window mean a positive cycle.
        moved = False
        links.jumped = False
        for at in range(links.edge_count):
            edge = links.edges[at]
            time = links.times[edge.tail] + edge.lag
            if time > links.times[edge.head]:
                if not _push(inst, plan, links, edge.head, time):
                    return False
                moved = True
        if not moved:
            return True
        passes = 0 if links.jumped else passes + 1
    return False


@kernel
def _offer(plan: Plan, links: Links, first: int, before: int, after: int) -> bool:
    """Add "point `before` is not later than `after`" to the options from `first`, smallest delay first."""
    tail, head, lag = links.cell_of[before], links.cell_of[after], links.shift_of[before] - links.shift_of[after]
    if links.times[tail] + lag > _latest(plan, links, head):
        return True
    if links.option_count == len(links.options):
        return False
    at, delay = links.option_count, _time(links, before) - _time(links, after)
    while at > first:
        other = links.options[at - 1]
        if links.times[other.tail] + other.lag - links.times[other.head] <= delay:
            break
        links.options[at] = other
        at -= 1
    links.options[at].tail, links.options[at].head, links.options[at].lag = tail, head, lag
    links.option_count += 1
    return True


@inlined
def _running(links: Links, task: int, moment: int) -> bool:
    return links.cell_of[task] >= 0 and _time(links, task) <= moment < _time(links, task + 1)


@kernel
def _first_overload(links: Links, index: int) -> int:
    link, first = links.links[index], UNLIMITED
    for task in range(link.first, link.end, 2):
        if links.cell_of[task] >= 0 and _time(links, task) < first:
            moment, demand = _time(links, task), 0
            for other in range(link.first, link.end, 2):
                if _running(links, other, moment):
                    demand += links.demands[other >> 1]
            if demand > link.capacity:
                first = moment
    return first


@kernel
def _branch(plan: Plan, links: Links) -> int:
    """Find a link that the schedule breaks, and list the ways to mend it. SCHEDULED if there is none."""
    first, room = links.option_count, True
    for at in range(links.link_count):
        link = links.links[links.active[at]]
        if link.capacity < 0:
            met = False
            for point in range(link.first, link.end, 2):
                met |= _time(links, point) <= _time(links, point + 1)
            if met:
                continue
            for point in range(link.first, link.end, 2):
                room &= _offer(plan, links, first, point, point + 1)
        else:
            moment = _first_overload(links, links.active[at])
            if moment == UNLIMITED:
                continue
            # Intervals that meet in pairs share a moment, so two of these tasks must be put one after the other.
            for task in range(link.first, link.end, 2):
                if _running(links, task, moment):
                    for other in range(link.first, link.end, 2):
                        if other != task and _running(links, other, moment):
                            room &= _offer(plan, links, first, task + 1, other)
        return REFUSED if room else UNDECIDED
    return SCHEDULED


@unit
def schedule(inst: Instance, plan: Plan, rules: Rulebook, budget: int) -> int:
    """Find times for the included routes and those linked to them, with at most `budget` dead ends."""
    links = rules.links
    _close(inst, plan, links)
    _gather_edges(inst, plan, rules)
    fixed, depth, frames = links.edge_count, 0, links.frames
    links.option_count = 0
    consistent = _propagate(inst, plan, links, True)
    while True:
        descending = consistent
        if consistent:
            frames[depth, 0] = links.option_count
            verdict = _branch(plan, links)
            if verdict != REFUSED:
                return verdict
            frames[depth, 1] = links.option_count
            depth += 1
        while depth and frames[depth - 1, 0] == frames[depth - 1, 1]:
            depth -= 1
            descending = False
        if depth == 0:
            return REFUSED
        budget -= not descending
        if budget < 0 or depth == len(frames):
            return UNDECIDED
        option = links.options[frames[depth - 1, 0]]
        frames[depth - 1, 0] += 1
        links.option_count, links.edge_count = frames[depth - 1, 1], fixed + depth - 1
        _add_edge(links, option.tail, option.head, option.lag)
        consistent = _propagate(inst, plan, links, not descending)


@kernel
def window(inst: Instance, plan: Plan, rules: Rulebook, visit: int) -> tuple[int, int]:
    """The window of an unserved visit, narrowed by the slack of the stops that plain differences tie it to."""
    links, node = rules.links, inst.nodes[visit]
    earliest, latest = node.open, node.close
    for at in range(links.watch_at[visit], links.watch_at[visit + 1]):
        link = links.links[links.watch[at]]
        if link.capacity >= 0 or link.guard >= 0 or link.end - link.first > 2:
            continue
        for side in range(2):
            mine, other = links.points[link.first + side], link.first + 1 - side
            if (mine.kind == op.START or mine.kind == op.END) and mine.index == visit and _locate(plan, links, other):
                cell, width = links.cell_of[other], plan.stops.shape[1]
                gap = links.shift_of[other] - mine.offset - (node.service if mine.kind == op.END else 0)
                if side == 0:
                    latest = min(latest, _latest(plan, links, cell) + gap)
                elif cell < len(links.times) - 1:
                    start = (
                        plan.cells[cell // width, cell % width].ready - plan.timing[cell // width, cell % width].stay
                    )
                    earliest = max(earliest, start + gap - inst.details[visit].setup)
    return earliest, latest
