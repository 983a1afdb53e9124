"""For flows: the names and descriptions of the peers, the methods of other libraries."""

from effort.bench.competitors import roster

PEERS = {name: peer.description for name, peer in roster.PEERS.items()}
SERIES_PEERS = {name: peer.description for name, peer in roster.SERIES_PEERS.items()}
