"""The order ticket. A new order passes the same checks as an amend, and has the same outcomes."""

from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from enum import StrEnum
from functools import partial

from PySide6.QtCore import QDateTime, QStringListModel, Qt, QTimer
from PySide6.QtWidgets import QCheckBox, QComboBox, QCompleter, QDateTimeEdit, QHBoxLayout, QWidget

from amendry.desk.desk import Desk
from amendry.desk.link import Link
from amendry.desk.request import Request
from amendry.desk.review import refusal
from amendry.desk.row import Row
from amendry.orders.edit import Field, apply, value_of
from amendry.orders.entry import Cell, editable_text, read_entry
from amendry.orders.instrument import Instrument, notional
from amendry.orders.numbers import ZERO
from amendry.orders.numerals import BadEntry
from amendry.orders.order import (
    LIMIT_TYPES,
    TRIGGER_TYPES,
    Order,
    OrderType,
    PostOnly,
    Side,
    State,
    TimeInForce,
    TriggerSource,
)
from amendry.orders.phrases import FIELD_NAMES, money_text, order_text, price_text
from amendry.orders.rules import Finding, Level
from amendry.ui.dialogs.base import Dialog, Role, account_title, add_choice, add_line
from amendry.ui.dialogs.confirm import ask
from amendry.ui.plain import Label
from amendry.ui.table.cells import outcome_text
from amendry.ui.table.editor import decimal_mark
from amendry.ui.theme import SIGNS, Tone

_REFRESH_MS = 300
_FLAGS = (Field.POST_ONLY, Field.REDUCE_ONLY, Field.MMP)


class Ticket(Dialog):
    def __init__(self, desk: Desk, parent: QWidget, near: Row | None, *, duplicate: bool) -> None:
        """It starts on the account and symbol of `near`, and for a duplicate with its terms."""
        super().__init__("New order", parent, width_in_lines=28)
        self._desk = desk
        self._links = desk.links
        self._model = near.guarded if near and duplicate else None
        self._watching: tuple[Link, str] | None = None
        self._request: Request | None = None
        self._build()
        self.send = self.add_button("Send", Role.AcceptRole, self._send, default=True)
        self.add_button("Close", Role.RejectRole, self.reject)
        self.account.setCurrentIndex(self._links.index(near.link) if near else 0)
        self._offer_terms()
        if near is not None:
            self.symbol.setText(near.order.symbol)
        if self._model is not None:
            self._copy(self._model)
        self._follow_changes()
        (self.figures[Field.QTY] if near else self.symbol).setFocus()

    @property
    def _link(self) -> Link:
        return self._links[self.account.currentIndex()]

    def _build(self) -> None:
        form = self._form = self.add_form()
        self.account = add_choice(form, "Account")
        self.account.addItems([account_title(link) for link in self._links])
        self.symbol = add_line(form, "Symbol")
        self._symbols = QStringListModel(self)
        completer = QCompleter(self._symbols, self)
        completer.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
        self.symbol.setCompleter(completer)
        self.side = add_choice(form, "Side")
        _offer(self.side, Side)
        self.type = add_choice(form, "Type")
        self.figures = {
            Field.QTY: add_line(form, "Qty"),
            Field.PRICE: add_line(form, "Price", hint="a price, bid, ask-1t or mid"),
            Field.TRIGGER: add_line(form, "Trigger"),
            Field.DISPLAY: add_line(form, "Display", hint="all of it"),
        }
        self.source = add_choice(form, "Trigger follows")
        self.time_in_force = add_choice(form, "Time in force")
        self.expiry = QDateTimeEdit(QDateTime.currentDateTime().addDays(1))
        self.expiry.setAccessibleName("Expires")
        self.expiry.setDisplayFormat("yyyy-MM-dd HH:mm")
        form.addRow(Label("Expires"), self.expiry)
        self.label = add_line(form, "Label")
        self.flags = {f: QCheckBox(FIELD_NAMES[f][0].upper() + FIELD_NAMES[f][1:]) for f in _FLAGS}
        boxes = QHBoxLayout()
        for box in self.flags.values():
            boxes.addWidget(box)
        form.addRow("", boxes)
        self.message.setMinimumHeight(4 * self.fontMetrics().height())

    def _follow_changes(self) -> None:
        self.account.currentIndexChanged.connect(self._offer_terms)
        for choice in self.findChildren(QComboBox):
            choice.currentIndexChanged.connect(self._edited)
        for line in (self.symbol, self.label, *self.figures.values()):
            line.textChanged.connect(self._edited)
        for box in self.flags.values():
            box.toggled.connect(self._edited)
        timer = QTimer(self, interval=_REFRESH_MS)
        timer.timeout.connect(self._watch_symbol)
        timer.timeout.connect(self._refresh)
        timer.start()
        self.finished.connect(timer.stop)
        self.finished.connect(self._stop_watching)
        self._watch_symbol()
        self._refresh()

    def _offer_terms(self) -> None:
        link = self._link
        terms = link.spec.ticket
        _offer(self.type, terms.types)
        _offer(self.time_in_force, terms.times_in_force)
        _offer(self.source, terms.trigger_sources)
        self.symbol.setPlaceholderText(f"such as {link.spec.main_symbol}")
        self._symbols.setStringList(sorted(link.market.instruments))
        for flag, box in self.flags.items():
            box.setVisible(flag in terms.options)
        self._form.setRowVisible(self.label, terms.labels)
        self._form.setRowVisible(self.figures[Field.DISPLAY], Field.DISPLAY in terms.options)

    def _copy(self, order: Order) -> None:
        for choice, value in (
            (self.side, order.side),
            (self.type, order.type),
            (self.time_in_force, order.time_in_force),
            (self.source, order.trigger_source),
        ):
            choice.setCurrentIndex(max(choice.findData(value and value.value), 0))
        for field, line in self.figures.items():
            figure = value_of(order, field)
            line.setText(
                editable_text(figure if isinstance(figure, Decimal) else None, decimal_mark())
            )
        for flag, box in self.flags.items():
            box.setChecked(value_of(order, flag) not in (None, False, PostOnly.OFF))
        self.label.setText(order.label)

    def _watch_symbol(self) -> None:
        wanted = (self._link, self.symbol.text().strip())
        if wanted != self._watching:
            self._stop_watching()
            if wanted[1] and wanted[1].isprintable():
                self._watching = wanted
                self._link.market.use(wanted[1])

    def _stop_watching(self) -> None:
        if self._watching is not None:
            self._watching[0].market.release(self._watching[1])
        self._watching = None

    def _edited(self) -> None:
        if self._request is not None and self._request.final:
            self._request = None
        if self.type.count() and self.time_in_force.count():
            self._refresh()

    def _refresh(self) -> None:
        kind = OrderType(self.type.currentData())
        self._form.setRowVisible(self.figures[Field.PRICE], kind in LIMIT_TYPES)
        self._form.setRowVisible(self.figures[Field.TRIGGER], kind in TRIGGER_TYPES)
        self._form.setRowVisible(self.source, kind in TRIGGER_TYPES and self.source.count() > 0)
        self._form.setRowVisible(self.expiry, self.time_in_force.currentData() == TimeInForce.GTD)
        if self._request is not None:
            self.send.setEnabled(self._request.final and not self._request.took_effect)
            self.say(outcome_text(self._request), SIGNS[self._request.status][1])
            return
        try:
            draft, findings = self._review()
        except BadEntry as error:
            self.say("\n".join(filter(None, (self._market(), str(error)))), Tone.DIM)
            return
        worst = max((finding.level for finding in findings), default=Level.NOTE)
        tone = {Level.NOTE: Tone.TEXT, Level.ASK: Tone.WARN, Level.REFUSE: Tone.BAD}[worst]
        lines = (self._market(), self._reading(draft), *(finding.text for finding in findings))
        self.say("\n".join(filter(None, lines)), tone)

    def _market(self) -> str:
        market, symbol = self._link.market, self.symbol.text().strip()
        instrument, quote = market.instruments.get(symbol), market.quotes.get(symbol)
        if instrument is None or quote is None:
            return ""
        bid, ask_price = (price_text(side, instrument) for side in (quote.bid, quote.ask))
        unit = instrument.unit_of(self._blank(instrument))
        return f"Bid {bid}   Ask {ask_price}   Sizes in {unit}"

    def _reading(self, draft: Order) -> str:
        instrument = self._link.market.instruments[draft.symbol]
        worth = notional(draft, instrument, self._link.market.quotes.get(draft.symbol))
        text = order_text(draft, instrument) + (f", worth {money_text(worth)}" if worth else "")
        return text[0].upper() + text[1:]

    def _review(self) -> tuple[Order, list[Finding]]:
        link, symbol = self._link, self.symbol.text().strip()
        instrument = link.market.instruments.get(symbol)
        if not link.is_live:
            raise BadEntry(f"{link.account.name} is not connected.")
        if instrument is None:
            known = symbol in link.market.watched
            raise BadEntry(f"The venue lists no “{symbol}”." if known else "Type a symbol.")
        draft = self._blank(instrument)
        for field, line in self.figures.items():
            if self._form.isRowVisible(line) and (
                line.text().strip() or field is not Field.DISPLAY
            ):
                if not line.text().strip():
                    raise BadEntry(f"Type the {FIELD_NAMES[field]}.")
                cell = Cell(
                    draft, field, instrument, link.market.fresh_quote(symbol), decimal_mark()
                )
                draft = apply({field: read_entry(line.text(), cell).value}, draft)
        return draft, self._desk.reviewer.place(link, draft)

    def _blank(self, instrument: Instrument) -> Order:
        """The order without its figures."""
        spec, kind = self._link.spec, OrderType(self.type.currentData())
        on = {f: f in spec.ticket.options and box.isChecked() for f, box in self.flags.items()}
        source = self.source.currentData() if kind in TRIGGER_TYPES else None
        time_in_force = TimeInForce(self.time_in_force.currentData())
        modes = spec.rules.post_modes(instrument) or (PostOnly.ON,)
        order = Order(
            "",
            instrument.symbol,
            Side(self.side.currentData()),
            kind,
            State.UNTRIGGERED if kind in TRIGGER_TYPES else State.WORKING,
            ZERO,
            trigger_source=TriggerSource(source) if source else None,
            post_only=modes[0] if on[Field.POST_ONLY] else PostOnly.OFF,
            reduce_only=on[Field.REDUCE_ONLY] or None,
            mmp=on[Field.MMP] or None,
            time_in_force=time_in_force,
            expires_at=self.expiry.dateTime().toSecsSinceEpoch()
            if time_in_force is TimeInForce.GTD
            else None,
            label=self.label.text() if spec.ticket.labels else "",
        )
        model = self._model
        if model is None or model.symbol != order.symbol:
            return order
        # A duplicate keeps what the ticket has no field for, and what its figures are measured in.
        post_only = (
            model.post_only if order.is_post_only and model.is_post_only else order.post_only
        )
        return replace(
            order,
            pricing=model.pricing,
            unit=model.unit,
            strategy=model.strategy,
            post_only=post_only,
        )

    def _send(self) -> None:
        try:
            draft, findings = self._review()
        except BadEntry as error:
            self.say(str(error), Tone.BAD)
            return
        questions = [] if refusal(findings) else [f for f in findings if f.level is Level.ASK]
        place = partial(self._place, draft, [question.code for question in questions])
        if questions:
            lines = (self._reading(draft), *(question.text for question in questions))
            ask("Place this order?", lines, self, "&Yes, send it").accepted.connect(place)
        else:
            place()

    def _place(self, draft: Order, approved: list[str]) -> None:
        request = self._request = self._desk.place(self._link, draft, approved)
        request.listeners.append(self._concluded)
        self.finished.connect(lambda: request.listeners.remove(self._concluded))
        self._refresh()

    def _concluded(self, request: Request) -> None:
        if request.took_effect:
            self.accept()


def _offer(choice: QComboBox, values: Iterable[StrEnum]) -> None:
    chosen = choice.currentData()
    choice.clear()
    for value in values:
        choice.addItem(value[0].upper() + value[1:], value.value)
    choice.setCurrentIndex(max(choice.findData(chosen), 0))
