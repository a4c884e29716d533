"""The frozen messages that engines exchange. `wire` and `lines` give their outside forms."""

from forewave.messages.base import Message, Now
from forewave.messages.forecast import Catalog, Prior, RateMap
from forewave.messages.gnss import Displacement
from forewave.messages.network import (
    Arrival,
    Association,
    Event,
    Growth,
    Heartbeat,
    Observation,
    Poll,
    Rupture,
    Shaking,
)
from forewave.messages.onsite import Onsite
from forewave.messages.samples import Channel, Packet
from forewave.messages.site import Action, Command, Reply, SiteStatus
from forewave.messages.station import Alive, AliveBatch, Motion, Pick, Status

__all__ = [
    "Action",
    "Alive",
    "AliveBatch",
    "Arrival",
    "Association",
    "Catalog",
    "Channel",
    "Command",
    "Displacement",
    "Event",
    "Growth",
    "Heartbeat",
    "Message",
    "Motion",
    "Now",
    "Observation",
    "Onsite",
    "Packet",
    "Pick",
    "Poll",
    "Prior",
    "RateMap",
    "Reply",
    "Rupture",
    "Shaking",
    "SiteStatus",
    "Status",
]
