"""A network as one main from its inlet to its outlet, or the place where it is not one."""

from collections import defaultdict
from typing import NamedTuple

from connectors.errors import InputError
from twin.site.epanet.network import Link, Network, Node

MOST_LINKS = 5000


class Reach(NamedTuple):
    """From one node to the next: a pipe, a valve, or pumps side by side, perhaps with a check valve around them."""

    start: Node
    end: Node
    links: list[Link]

    @property
    def pumps(self) -> list[Link]:
        return [each for each in self.links if each.kind == "pump"]

    @property
    def one_way(self) -> list[Link]:
        return [each for each in self.links if each.is_check or each.kind in ("pump", "PRV", "PSV", "FCV")]


def reverse(main: list[Reach]) -> list[Reach]:
    return [Reach(each.end, each.start, each.links) for each in reversed(main)]


def find_main(network: Network) -> list[Reach]:
    """In the direction of its pumps and one-way valves, if it has any."""
    path, joins = network.path, defaultdict[Node, dict[Node, list[Link]]](dict)
    for link in network.links.values():
        joins[link.start].setdefault(link.end, []).append(link)
        joins[link.end].setdefault(link.start, []).append(link)
    forks = [node for node in network.nodes.values() if len(joins[node]) > 2]
    if forks:
        links = [link for each in joins[forks[0]].values() for link in each]
        more = f", and at {len(forks) - 1:,} more of its nodes" if forks[1:] else ""
        raise InputError(
            f'{path}: the network branches at the {forks[0].kind} "{forks[0].name}", where {_names(links)} meet{more}. '
            "A site is one unbranched main: give a branch as a demand, and parallel pumps the same two nodes."
        )
    if not (ends := [node for node in network.nodes.values() if len(joins[node]) == 1]):
        raise InputError(f'{path}: the network is a loop through "{next(iter(network.links))}". A main has two ends.')
    main, node, before = list[Reach](), min(ends, key=lambda each: (each.head is None, each.demand)), None
    while after := next((each for each in joins[node] if each is not before), None):
        main.append(Reach(node, after, joins[node][after]))
        _check(network, main[-1], is_inside=before is not None)
        node, before = after, node
        if len(main) > MOST_LINKS:
            raise InputError(f"{path}: the main has more than the limit of {MOST_LINKS:,} links. Join some pipes.")
    reached = {link for each in main for link in each.links}
    if apart := [each for each in network.links.values() if each not in reached]:
        raise InputError(f'{path}: {_names(apart)} cannot be reached from "{main[0].start.name}". Keep one main.')
    if main[0].start.head is None:
        raise InputError(f"{path}: neither end of the main is a reservoir or a tank. Make one so.")
    ways = {link.start is each.start: link for each in main for link in each.one_way}
    if len(ways) > 1:
        raise InputError(f"{path}: {_names(list(ways.values()))} pass the flow in opposite directions. Turn one round.")
    return reverse(main) if False in ways else main


def _check(network: Network, reach: Reach, is_inside: bool) -> None:
    start, end, links = reach
    others = [each for each in links if each.kind != "pump"]
    if start is end or len(others) > 1 or (others and reach.pumps and not others[0].is_check):
        raise InputError(
            f'{network.path}: the network branches between "{start.name}" and "{end.name}", where {_names(links)} run '
            "side by side. A site is one unbranched main: give them as one."
        )
    if is_inside and start.head is not None:
        raise InputError(
            f'{network.path}: the {start.kind} "{start.name}" parts the main in two. Make a model of each part.'
        )


def _names(links: list[Link]) -> str:
    more = f" and {len(links) - 6:,} more" if len(links) > 6 else ""
    return ", ".join(f'"{each.name}"' for each in links[:6]) + more
