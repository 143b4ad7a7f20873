"""The order ticket. A new order passes the same checks as an amend, and has the same outcomes."""

from contextlib import suppress
from functools import partial

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QWidget

from amendry.desk.desk import Desk
from amendry.desk.link import Link
from amendry.desk.review import questions
from amendry.desk.row import Request, Row
from amendry.orders.edit import Field, is_on, value_of
from amendry.orders.instrument import Instrument, notional
from amendry.orders.notation import BadEntry
from amendry.orders.order import Order, PostOnly
from amendry.orders.phrases import FIELD_NAMES, field_text, money_text, order_text, price_text
from amendry.orders.rules import Finding, Level
from amendry.ui.clicks import ClickGuard
from amendry.ui.dialogs.base import Dialog, LiveNotice, Role
from amendry.ui.dialogs.confirm import ask
from amendry.ui.dialogs.symbols import spellings
from amendry.ui.dialogs.ticket_form import FLAGS, Incomplete, TicketForm
from amendry.ui.plain import Label, capitalised, restyle
from amendry.ui.table.cells import outcome_text
from amendry.ui.theme import SIGNS, Tone

_REFRESH_MS = 300
_TONES = {Level.NOTE: Tone.TEXT, Level.ASK: Tone.WARN, Level.REFUSE: Tone.BAD}


class Ticket(Dialog):
    """It does not block the blotter. Send sends the order as it was last shown."""

    def __init__(self, desk: Desk, parent: QWidget, near: Row | None, *, duplicate: bool) -> None:
        super().__init__("New order", parent, width_in_lines=28)
        self.setObjectName("ticket")
        self._desk = desk
        self._watching: set[tuple[Link, str]] = set()
        #: The order in the message, while it is fit to send.
        self._shown: Order | None = None
        self._request: Request | None = None
        self._live = LiveNotice()
        self._stray = Label(wrap=True)
        self.form = TicketForm(desk.links, near, duplicate=duplicate)
        self.body.addWidget(self.form)
        self.body.addStretch()
        self.body.addWidget(self._live)
        self.body.addWidget(self._stray)
        self._stray.hide()
        self.message.setMinimumHeight(4 * self.fontMetrics().height())
        self.send = self.add_button("Send", Role.AcceptRole, self._send, default=True)
        self.add_button("Close", Role.RejectRole, self.reject)
        # It can lie behind other windows, and the click that brings it forward must not send.
        clicks = ClickGuard(self)
        clicks.protect(self.send)
        clicks.ignored.connect(self._refuse_click)
        self._follow_changes()
        (self.form.figures[Field.QTY] if near else self.form.symbol).setFocus()

    def _follow_changes(self) -> None:
        self.form.edited.connect(self._edited)
        timer = QTimer(self, interval=_REFRESH_MS)
        timer.timeout.connect(self._watch_symbol)
        timer.timeout.connect(self._refresh)
        timer.start()
        self.finished.connect(timer.stop)
        self.finished.connect(self._stop_watching)
        self._watch_symbol()
        self._refresh()

    def _watch_symbol(self) -> None:
        self._watch({(self.form.link, each) for each in spellings(self.form.typed_symbol)})

    def _stop_watching(self) -> None:
        self._watch(set())

    def _watch(self, wanted: set[tuple[Link, str]]) -> None:
        for link, symbol in wanted - self._watching:
            link.market.use(symbol)
        for link, symbol in self._watching - wanted:
            link.market.release(symbol)
        self._watching = wanted

    def _refuse_click(self, reason: str) -> None:
        self._stray.say(reason, Tone.WARN)
        self._stray.show()

    def _edited(self) -> None:
        if self._request is not None and self._request.final:
            self._request = None
        self._stray.hide()
        self._refresh()

    def _refresh(self) -> None:
        request, side = self._request, self.form.chosen_side
        self._live.follow(self.form.link)
        self._shown, words, tone = self._describe()
        if request is not None:
            words, tone = outcome_text(request), SIGNS[request.status][1]
        self.say(words, tone)
        is_free = request is None or (request.final and not request.took_effect)
        self.send.setEnabled(is_free and self._shown is not None)
        self.send.setText(f"Send {side}")
        for widget in (self, self.send, self.form.side):
            restyle(widget, "side", side.value)

    def _describe(self) -> tuple[Order | None, str, Tone]:
        """The order if it can be sent, and what to say of it."""
        try:
            draft, findings = self._review()
        except BadEntry as error:
            tone = Tone.DIM if isinstance(error, Incomplete) else Tone.BAD
            return None, "\n".join(filter(None, (self._market(), str(error)))), tone
        worst = max((finding.level for finding in findings), default=Level.NOTE)
        lines = (self._market(), self._reading(draft), *(finding.text for finding in findings))
        words = "\n".join(filter(None, lines))
        return None if worst is Level.REFUSE else draft, words, _TONES[worst]

    def _market(self) -> str:
        market, symbol = self.form.link.market, self.form.typed_symbol
        is_fresh = market.fresh_quote(symbol) is not None
        instrument, quote = market.instruments.get(symbol), market.quotes.get(symbol)
        if instrument is None or quote is None:
            return ""
        text = f"Bid {price_text(quote.bid, instrument)}   Ask {price_text(quote.ask, instrument)}"
        if not is_fresh:
            text = f"Out of date: {text}"
        with suppress(BadEntry):
            text += f"   Sizes in {instrument.unit_of(self.form.blank(instrument))}"
        return text

    def _reading(self, draft: Order) -> str:
        market = self.form.link.market
        instrument = market.instruments[draft.symbol]
        parts = [order_text(draft, instrument), *_extras(draft, instrument)]
        if worth := notional(draft, instrument, market.quotes.get(draft.symbol)):
            parts.append(f"worth {money_text(worth)}")
        return capitalised(", ".join(parts))

    def _review(self) -> tuple[Order, list[Finding]]:
        link = self.form.link
        if link not in self._desk.links:
            raise BadEntry(f"{link.account.name} has been changed or removed. Open a new ticket.")
        if not link.is_live:
            raise BadEntry(f"{link.account.name} is not connected.")
        self.form.offer_terms()
        draft = self.form.order()
        return draft, self._desk.reviewer.place(link, draft)

    def _send(self) -> None:
        """A price such as “bid” is not read again: the market may have moved since it showed."""
        link, draft = self.form.link, self._shown
        self._stray.hide()
        if draft is None or link not in self._desk.links:
            self._refresh()
            return
        asked = questions(self._desk.reviewer.place(link, draft))
        place = partial(self._place, link, draft, [question.code for question in asked])
        if asked:
            lines = (self._reading(draft), *(question.text for question in asked))
            ask("Place this order?", lines, self, "&Yes, send it").accepted.connect(place)
        else:
            place()

    def _place(self, link: Link, draft: Order, approved: list[str]) -> None:
        request = self._request = self._desk.place(link, draft, approved)
        request.listeners.append(self._concluded)
        self.finished.connect(lambda: request.listeners.remove(self._concluded))
        self._refresh()

    def _concluded(self, request: Request) -> None:
        if request.took_effect:
            self.accept()


def _extras(order: Order, instrument: Instrument) -> list[str]:
    """Its other terms, among them those that a duplicate inherits without a field to show them."""
    extras = [
        FIELD_NAMES[flag] + " (reject)" * (value is PostOnly.REJECT)
        for flag in FLAGS
        if is_on(value := value_of(order, flag))
    ]
    if order.display_qty is not None:
        extras.append(f"showing {field_text(order, Field.DISPLAY, instrument)}")
    if order.strategy and order.strategy.name:
        extras.append(f"as {field_text(order, Field.STRATEGY, instrument)}")
    return extras
