"""The auction: `scheme` arranges meetings, `meeting` holds one, `bidder` and `bidding` bid."""

from basestations.protocol.schemes.auction.scheme import Auction

__all__ = ["Auction"]
