"""Random fault schedules on every venue, and proof that the oracle catches a broken promise.

With AMENDRY_SCHEDULES set, each venue gets that many schedules, and they differ from run to run
unless --hypothesis-seed is given. A failure is shrunk, and prints a schedule for `breaches_in`.
"""

import os
from dataclasses import replace

import pytest
from hypothesis import HealthCheck, Phase, find, given, settings
from hypothesis import strategies as st

from amendry.desk import book, verdicts
from amendry.desk.settle import Settler
from amendry.orders.order import State
from amendry.orders.outcome import Status
from amendry.venues.deribit_rpc import outbound
from tests.faults.run import breaches_in
from tests.faults.schedules import schedules
from tests.support.rig import KINDS

LONG_RUN = os.environ.get("AMENDRY_SCHEDULES")
QUICK = settings(max_examples=40, suppress_health_check=list(HealthCheck))
CHOSEN = settings(QUICK, max_examples=int(LONG_RUN), derandomize=False) if LONG_RUN else QUICK


@pytest.mark.timeout(0 if LONG_RUN else 600)
@pytest.mark.parametrize("kind", KINDS)
@CHOSEN
@given(data=st.data())
def test_no_schedule_of_faults_breaks_a_promise(kind, data):
    assert breaches_in(data.draw(schedules(kind))) == []


def take_silence_for_a_reject(monkeypatch):
    monkeypatch.setattr(verdicts, "inferred", lambda *_, **__: verdicts.Verdict(Status.REJECTED))


def resend_what_is_unanswered(monkeypatch):
    doubt = Settler._doubt

    def resend(settler, request, reason):
        if settler._link.is_live:
            settler._link.connector.send(request.command)
        doubt(settler, request, reason)

    monkeypatch.setattr(Settler, "_doubt", resend)


def leave_the_iceberg_out_and_call_it_accepted(monkeypatch):
    terms = outbound._terms

    def forgetful(order):
        return terms(order) | ({"display_amount": None} if order.id else {})

    monkeypatch.setattr(outbound, "_terms", forgetful)
    monkeypatch.setattr(verdicts, "departures", lambda _wanted, _got: ())


def believe_whatever_came_last(monkeypatch):
    monkeypatch.setattr(book, "advance", lambda _held, reported: reported)


def take_a_reject_for_a_cancel(monkeypatch):
    refused = Settler.refused

    def close_the_order(settler, answer, wire):
        request = settler._unanswered.get(answer.command_id)
        if request and request.row:
            settler._book.report(replace(request.row.order, state=State.CANCELLED))
        refused(settler, answer, wire)

    monkeypatch.setattr(Settler, "refused", close_the_order)


@pytest.mark.parametrize(
    ("sabotage", "breach"),
    [
        (take_silence_for_a_reject, "false Rejected"),
        (take_a_reject_for_a_cancel, "closed too soon"),
        (resend_what_is_unanswered, "resent"),
        (leave_the_iceberg_out_and_call_it_accepted, "false Accepted"),
        (believe_whatever_came_last, ("filled fell", "reopened", "wrong cell")),
    ],
)
def test_a_promise_broken_on_purpose_is_caught(sabotage, breach, monkeypatch):
    def is_caught(schedule):
        return any(each.startswith(breach) for each in breaches_in(schedule))

    with monkeypatch.context() as patches:
        sabotage(patches)
        search = settings(QUICK, max_examples=300, phases=[Phase.generate])
        schedule = find(schedules("deribit-rpc"), is_caught, settings=search)
    assert breaches_in(schedule) == []
