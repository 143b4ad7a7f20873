"""The Kraken Spot WebSocket face, and its private socket."""

import base64
from dataclasses import replace
from functools import partial

from amendry.sim.engine.events import Change, Event, OrderChanged
from amendry.sim.engine.order import SimOrder
from amendry.sim.jsonwire import Json, Shape, checked
from amendry.sim.kraken.exchange import Kraken
from amendry.sim.kraken.ws.executions import Rows
from amendry.sim.kraken.ws.public import PublicSocket
from amendry.sim.kraken.ws.quirks import WsQuirks
from amendry.sim.kraken.ws.rest import TokenCall, Tokens
from amendry.sim.kraken.ws.session import Call, KrakenSocket, unsupported
from amendry.sim.kraken.ws.trading import ACTIONS, Trading, each_order
from amendry.sim.link import Link
from amendry.sim.script import Action
from amendry.sim.session import Events, Received, Request
from amendry.sim.websocket import WebSocketLink

_EXECUTIONS: Shape = dict.fromkeys(
    ("snap_orders", "snap_trades", "order_status", "ratecounter"), bool
)


class KrakenWs(Kraken):
    """`logins` counts token calls, and `logouts` private sockets that the client closed."""

    kind = "kraken-ws"
    key = "SIMULATEDKRAKENSPOTKEY"
    secret = base64.b64encode(b"simulated Kraken Spot secret").decode()
    quirks: WsQuirks

    def __init__(self) -> None:
        super().__init__(tier="intermediate")
        self.quirks = WsQuirks()
        self.tokens = Tokens()
        self.trading = Trading(self)

    def expire_tokens(self) -> None:
        """Subscriptions go on, but requests need a new token."""
        self.tokens.expire()

    def skip_sequence(self) -> None:
        """Leave a gap before the next frame of `executions`."""
        for session in self.sessions:
            if isinstance(session, PrivateSocket):
                session.sequence += 1

    async def _open(self) -> dict[str, str]:
        return {
            "address": await self._listen("ws", partial(PrivateSocket, self), "/v2"),
            "market_data_address": await self._listen("ws", partial(PublicSocket, self), "/v2"),
            "rest_address": await self._listen("http", partial(TokenCall, self, self.tokens)),
        }


class PrivateSocket(KrakenSocket):
    link: WebSocketLink
    _venue: KrakenWs

    def __init__(self, venue: KrakenWs, link: Link) -> None:
        super().__init__(venue, link)
        self.sequence = 0
        self._options: Json | None = None  # of the subscription to `executions`

    def notice(self, event: Event) -> None:
        super().notice(event)
        if self._options is None or not isinstance(event, OrderChanged):
            return
        opens_or_closes = event.change is Change.PLACED or not event.order.live
        if opens_or_closes or self._options.get("order_status", True):
            for row in self._rows(event.order).of_event(event):
                if self._options.get("ratecounter"):
                    row["ratecount"] = round(self._venue.counter(event.order.symbol).spent)
                self.post({"channel": "executions", "type": "update", "data": [row]})

    def send(self, message: Json) -> None:
        if message.get("channel") == "executions":
            self.sequence += 1
            message = {**message, "sequence": self.sequence}
        super().send(message)

    def closed(self) -> None:
        super().closed()
        self._venue.logouts += self.link.closed_by_client

    @property
    def _subscribed(self) -> bool:
        return self._options is not None

    def _rows(self, order: SimOrder) -> Rows:
        return Rows(order, self._venue.book.markets[order.symbol].instrument, self._venue.quirks)

    def _serve(self, call: Call) -> None:
        token = call.params.pop("token", None)
        if call.method in ACTIONS:
            for params in each_order(ACTIONS[call.method], call.params):
                self._submit(replace(call, params=params), token)
        elif call.method in ("subscribe", "unsubscribe"):
            options = checked(call.params, {"channel": ("executions",)}, _EXECUTIONS)
            self._venue.tokens.use(token)
            self._subscribe(call, options if call.method == "subscribe" else None)
        else:
            raise unsupported(call)

    def _subscribe(self, call: Call, options: Json | None) -> None:
        self._options, self.sequence = options, 0
        if options is None:
            self.send(self._success(call, {"channel": "executions"}))
            return
        result = {
            "channel": "executions",
            "maxratecount": self._venue.limits.ceiling,
            "snapshot": options.get("snap_orders", True),
            "warnings": ["cancel_reason is deprecated, use reason"],
        }
        self.send(self._success(call, result))
        if result["snapshot"]:
            rows = [self._rows(order).snapshot() for order in self._venue.book.live_orders()]
            self.send({"channel": "executions", "type": "snapshot", "data": rows})

    def _submit(self, call: Call, token: object) -> None:
        venue, action = self._venue, ACTIONS[call.method]

        def screen() -> None:
            venue.tokens.use(token)
            venue.trading.screen(action, call.params)

        def apply() -> list[Json]:
            return [self._success(call, venue.trading.apply(action, call.params, call.arrived))]

        order_id = None if action is Action.PLACE else venue.trading.order_id(call.params)
        request = Request(
            self,
            Received(action, order_id, call.params),
            screen=screen,
            apply=apply,
            refuse=lambda refusal: [self._error(call, refusal)],
            events=Events.first(venue.quirks.event_before_reply),
        )
        venue.submit(request)
