"""The status bar: the latest message, a batch's progress, and the count of orders."""

import time

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QProgressBar, QPushButton, QSizePolicy, QStatusBar

from amendry.desk.link import Link
from amendry.desk.plan import Batch
from amendry.orders.outcome import Status
from amendry.ui.plain import ElidedLabel, Label, tooltip
from amendry.ui.theme import Tone

_MESSAGE_SECONDS = 15.0


class StatusBar(QStatusBar):
    def __init__(self, hint: str) -> None:
        """`hint` shows whenever there is nothing else to say."""
        super().__init__()
        self.setSizeGripEnabled(False)
        self.setContentsMargins(6, 0, 6, 2)
        self.message = ElidedLabel(hint, Tone.DIM)
        self.message.setMinimumWidth(10 * self.fontMetrics().height())
        self.progress = QProgressBar(textVisible=False)
        self.progress.setMaximumWidth(160)
        self.progress.setAccessibleName("Requests answered")
        self.stop_button = QPushButton("Stop the rest")
        self.stop_button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.stop_button.clicked.connect(self.stop)
        self.caveat = ElidedLabel(tone=Tone.WARN)
        self.caveat.setSizePolicy(QSizePolicy.Policy.Maximum, QSizePolicy.Policy.Preferred)
        self.count = Label(tone=Tone.DIM)
        self.addWidget(self.message, 1)
        for widget in (self.progress, self.stop_button, self.caveat, self.count):
            self.addPermanentWidget(widget)
        self._hint = hint
        self._said_at = 0.0
        self._batches: list[Batch] = []
        self._counted: tuple[int, int, dict[str, str]] | None = None
        self.refresh()

    def say(self, text: str, tone: Tone) -> None:
        self._said_at = time.monotonic()
        self.message.say(text or self._hint, tone if text else Tone.DIM)

    def follow(self, batch: Batch) -> None:
        self._batches.append(batch)
        self.refresh()

    def stop(self) -> None:
        for batch in self._batches:
            batch.stop()

    def show_counts(self, shown: int, filtered_out: int, links: list[Link]) -> None:
        partial_views = {k.account.name: k.spec.partial_view for k in links if k.spec.partial_view}
        if self._counted == (shown, filtered_out, partial_views):
            return
        self._counted = shown, filtered_out, partial_views
        if filtered_out:
            self.count.say(f"{shown:,} of {shown + filtered_out:,} shown", Tone.WARN)
        else:
            self.count.say(f"{shown:,} shown", Tone.DIM)
        self.caveat.say(
            f"Partial view: {', '.join(partial_views)}" if partial_views else "", Tone.WARN
        )
        self.caveat.setToolTip(tooltip("\n".join(dict.fromkeys(partial_views.values()))))

    def refresh(self) -> None:
        if self._batches:
            self._report(self._batches[-1])
            self._batches = [batch for batch in self._batches if not batch.is_done]
        elif self._said_at and time.monotonic() - self._said_at > _MESSAGE_SECONDS:
            self.say("", Tone.DIM)
            self._said_at = 0.0
        self.progress.setVisible(bool(self._batches))
        self.stop_button.setVisible(bool(self._batches))

    def _report(self, batch: Batch) -> None:
        self.progress.setRange(0, batch.size)
        self.progress.setValue(batch.answered)
        all_well = all(request.status is Status.ACCEPTED for request in batch.requests)
        tone = Tone.PENDING if not batch.is_done else Tone.GOOD if all_well else Tone.WARN
        self.say(f"{batch.title}: {batch.summary}", tone)
