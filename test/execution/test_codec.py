import json

import pytest
from fleet_sites import run_to, simulation
from hypothesis import given, settings
from hypothesis import strategies as st

from cbtamp_ros import InputError
from cbtamp_ros.execution.codec import decode, encode
from cbtamp_ros.execution.messages import AlarmKind, Event, EventKind, Status
from cbtamp_ros.execution.planner.ledger import Ledger


def test_every_message_of_a_mission_survives_the_wire():
    sim = simulation("workshop", "- {at: 2, robot: a, fault: push, by: [0, 0.5]}")
    for time in (2.3, 12, 25):
        run_to(sim, time)
        for message in (sim.fleet_state, sim.coordinator.mission(), *sim.statuses.values(), *sim.events):
            assert decode(type(message), encode(message)) == message
        text = encode(sim.coordinator.ledger)
        assert json.loads(encode(decode(Ledger, text))) == json.loads(text)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[]",
        "{}",
        '{"version": 2}',
        '{"version": 1, "progress": 1.5}',
        '{"version": 1, "halted": NaN}',
        "[" * 100_000,
    ],
    ids=range(7),
)
def test_a_wrong_message_is_refused(text):
    with pytest.raises(InputError, match="not a Status message"):
        decode(Status, text)


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["kind", "text", "x"]), inner),
    max_leaves=6,
)


@settings(derandomize=True, deadline=None)
@given(st.dictionaries(st.sampled_from(list(Status.__dataclass_fields__)), JSON, max_size=2))
def test_whatever_is_accepted_is_a_sound_message(values):
    try:
        status = decode(Status, json.dumps({"version": 1, **values}))
    except InputError:
        return
    assert decode(Status, encode(status)) == status


@pytest.mark.parametrize(
    ("text", "kind"), [("planned", EventKind), ("stale", AlarmKind), ("of_a_later_release", EventKind)]
)
def test_an_events_kind_is_a_member_and_still_its_text(text, kind):
    event = decode(Event, json.dumps({"version": 1, "time": 0, "kind": text, "text": ""}))
    assert type(event.kind) is kind
    assert event.kind == f"{event.kind}" == str(event.kind) == json.loads(encode(event))["kind"] == text
    assert event.kind in {text}
