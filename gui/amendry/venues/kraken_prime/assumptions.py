"""What the connector takes for granted. No live venue has confirmed any of it."""

from amendry.venues.assumption import Assumption, Probe

ASSUMPTIONS = (
    Assumption(
        "An amend is confirmed by `Replaced` with its ClOrdID",
        "It shows as Unknown, and is settled by asking.",
        Probe.PRICE,
    ),
    Assumption(
        "A refusal is a `ReplaceRejected` report or an `error` frame",
        "It shows as Unknown, and is settled by asking.",
        Probe.REJECT,
    ),
    Assumption(
        "An amend can give a plain order a strategy",
        "The amend shows as Adjusted or Rejected.",
        Probe.STRATEGY,
    ),
    Assumption(
        "Restating a strategy keeps it",
        "The amend shows as Adjusted, if reports show strategies at all.",
        Probe.STRATEGY_KEPT,
    ),
    Assumption("An order with a strategy can be paused", "The pause is Rejected.", Probe.PAUSE),
    Assumption(
        "Closing the link cancels nothing", "The cancel is shown and marked.", Probe.SURVIVES
    ),
    Assumption(
        "A new login learns an order's price, and can amend it",
        "The row stays locked.",
        Probe.REACHED,
    ),
    Assumption(
        "`OrderQty` on an amend is the total, fills included", "The amend shows as Adjusted."
    ),
    Assumption(
        "Five commands a second are within the rate limit",
        "A command is Rejected, and is not sent again.",
    ),
)
