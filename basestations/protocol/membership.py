"""How nodes agree, by messages alone, on who has restarted or changed, and on who is down.

Every packet carries its sender's view of the membership, which is empty until something happens. A
node that restarts, or whose settings change, enters the time of that: a clock is all that it needs
to tell this life from the last. A node that waits too long for a peer marks that peer's entry as
down, and a node that finds itself so marked enters the time anew. Views merge entry by entry, and
the later entry wins, so they only grow.

Why the end is still detected soundly. Whenever its view changes, a node starts the protocol over,
with new sequence numbers, waves and turns. It hands its core only packets of the very same view.
So the nodes with one view run the protocol as from a clean start, on some air, among the peers
that this view leaves up. No count from another life reaches them, and a token that died with its
holder is not waited for. The argument of `Termination` then holds word for word, provided that
nothing outside those nodes moves. That is so once all that are up hold one view, which marks just
those that are down: each event enters the view of its own node as it happens. Until then a belief
is provisional, as under fallback, and the next merge withdraws it.

Why it is reached. Nodes leave no peer without a word for long, not even one that they take for
down. So the greatest view spreads, a dead node is marked, and a mistaken mark is answered.
"""

Entry = tuple[int, bool]  # since when, and whether it is taken for down
Epoch = tuple[tuple[int, Entry], ...]
UNTOUCHED: Entry = 0, False


class Membership:
    def __init__(self, own: int) -> None:
        self._own = own
        self._entries: dict[int, Entry] = {}

    @property
    def epoch(self) -> Epoch:
        """As packets carry it."""
        return tuple(sorted(self._entries.items()))

    @property
    def down(self) -> frozenset[int]:
        return frozenset(node for node, (_, is_down) in self._entries.items() if is_down)

    def renew(self, now_ns: int) -> None:
        since_ns, _ = self._entries.get(self._own, UNTOUCHED)
        self._entries[self._own] = max(now_ns, since_ns) + 1, False

    def give_up_on(self, peer: int) -> None:
        since_ns, _ = self._entries.get(peer, UNTOUCHED)
        self._entries[peer] = since_ns, True

    def merge(self, epoch: Epoch, now_ns: int) -> None:
        for node, entry in epoch:
            self._entries[node] = max(entry, self._entries.get(node, UNTOUCHED))
        if self._own in self.down:
            self.renew(now_ns)
