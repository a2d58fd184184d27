"""The auction: `scheme` arranges meetings, `meeting` holds one, and `bidder` takes one side.

`bidding` and `clearing` are the bidder's kernels, so `meeting` is loaded only when one opens.
"""

from basestations.protocol.schemes.auction.scheme import Auction

__all__ = ["Auction"]
