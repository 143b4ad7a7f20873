"""The venues' side of each wire, on loopback, for the demo and the tests.

It is written from the venues' documentation and public recordings, and shares no code with the
connectors. Nothing in it has been compared with a live venue: where the documentation is silent,
each venue's `quirks` can play every reading.
"""

from amendry.sim.engine.book import Book
from amendry.sim.engine.instrument import Product, SimInstrument, Status
from amendry.sim.engine.order import OrderType, Side, SimOrder, State, TimeInForce
from amendry.sim.engine.protection import MmpConfig
from amendry.sim.engine.refusal import Refusal
from amendry.sim.script import Action, Gate
from amendry.sim.session import Received
from amendry.sim.simulator import KINDS, Simulator
from amendry.sim.venue import Login, Venue

__all__ = [
    "KINDS",
    "Action",
    "Book",
    "Gate",
    "Login",
    "MmpConfig",
    "OrderType",
    "Product",
    "Received",
    "Refusal",
    "Side",
    "SimInstrument",
    "SimOrder",
    "Simulator",
    "State",
    "Status",
    "TimeInForce",
    "Venue",
]
