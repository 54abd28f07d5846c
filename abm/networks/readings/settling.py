"""From the ties that any reader found to a network: one relation, no codes, and every doubt said."""

from __future__ import annotations

from dataclasses import replace

from abm.networks.keys import Source
from abm.networks.network import Network
from abm.networks.readings import codes, doubts
from abm.networks.readings.relations import with_one_relation
from abm.networks.ties import TieList, network_of


def settled_network(ties: TieList, source: Source) -> Network:
    """The network of a reader's ties, under a source's settings."""
    ties = with_one_relation(ties, source.relation)
    if ties.listed:
        ties = codes.without_coded_people(ties, source.missing)
    ties.warnings += doubts.of_unused_columns(ties, source.weighted, source.relation)
    ties = codes.without_coded_weights(ties, source.missing, source.format == "siena", source.weighted)
    if ties.listed:
        ties.warnings += [*doubts.of_labels(ties.labels), *doubts.of_people(ties)]
    if ties.unanswered:
        note, many = doubts.of_unanswered(ties)
        (ties.warnings if many else ties.notes).append(note)
    network = network_of(ties, source.directed, source.weighted)
    odd = [f"{network.name}: {doubt}" for doubt in doubts.of_result(network)]
    return replace(network, notes=(*network.notes, *odd), warnings=(*network.warnings, *odd))
