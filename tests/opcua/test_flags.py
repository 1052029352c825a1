"""Status words, states and padded names; and readings in the wrong unit."""

import pytest

from loadshare.errors import InputError
from tests.opcua.bench import in_module_loop, verdicts

pytestmark = in_module_loop


async def test_flags_are_bits_of_one_word_and_one_may_be_inverted(dcs):
    node, name = await dcs.add("word", 0b101, "Int16")
    tags = {
        "U1.online": {"node": name, "bit": 0},
        "U1.remote": {"node": name, "bit": 1, "true_values": [0]},
        "U2.online": {"node": name, "bit": 15},
    }
    async with dcs.link(tags) as link:

        def flags():
            first, second, *_ = link.snapshot.units
            return [first.online.usable, first.remote.usable, second.online.usable]

        await link.up()
        assert flags() == [True, True, False]
        await node.write_value(0b110 - 2**15, (await node.read_data_type_as_variant_type()))
        await link.sees(lambda: flags() == [False, False, True])
        assert link.alarms == []


async def test_a_word_that_is_mapped_as_a_plain_flag_is_warned_of_whenever_it_shows(dcs):
    node, name = await dcs.add("plain word", 1)
    async with dcs.link({"U1.online": name}) as link:
        await link.up()
        assert link.alarms == []
        await node.write_value(4)  # tripped
        await link.sees(lambda: link.alarms == [("status_word", "U1")])
    assert "it holds 4" in (await verdicts(dcs, {"U1.online": name}, column="warning"))["U1.online"]


@pytest.mark.parametrize(
    ("role", "keys", "words"),
    [
        ("U1.actual", {"bit": 1}, "takes no bit"),
        ("alarms", {"bit": 1}, "takes no bit"),
        ("U1.online", {"bit": 64}, "at most 63"),
        ("U1.online", {"bit": 2, "true_values": [4]}, "only ever 0 or 1"),
    ],
)
async def test_a_bit_that_can_mean_nothing_is_refused(dcs, role, keys, words):
    with pytest.raises(InputError, match=words):
        dcs.settings({role: {"node": "s=word", **keys}})


async def test_a_state_matches_however_it_is_spelt_and_a_name_may_end_in_a_blank(dcs):
    tags = {
        "U1.online": {"node": (await dcs.add("two", 2))[1], "true_values": ["2"]},
        "U2.online": {"node": (await dcs.add("padded", "RUN   \0"))[1], "true_values": ["RUN"]},
        "U3.online": {"node": (await dcs.add("text two", "2"))[1], "true_values": [2]},
        "U4.online": (await dcs.add("blank ", True))[1],
        "U4.remote": (await dcs.add("no blank", True))[1] + " ",
        "U4.nox": (await dcs.add("stack ", 1.1))[1],
    }
    async with dcs.link(tags) as link:
        assert await link.verdict() is None
        units = link.snapshot.units
        assert [*(unit.online.usable for unit in units), units[3].remote.usable] == [True] * 5
        assert units[3].nox.usable == 1.1


async def test_the_check_says_why_a_flag_can_never_be_true(dcs):
    _, state = await dcs.add("enumeration", 2, "Int32")
    tags = {
        "U1.online": {"node": state, "true_values": ["Running"]},
        "U2.online": {"node": (await dcs.add("boolean", True))[1], "true_values": [2]},
        "U3.online": {"node": (await dcs.add("capitals", "RUN"))[1], "true_values": ["Run"]},
        "U4.online": {"node": state, "true_values": [2]},
    }
    found = await verdicts(dcs, tags)
    assert ["never match" in found["U1.online"], "never match" in found["U2.online"]] == [True, True]
    assert ("another case" in found["U3.online"], len(found)) == (True, 3)
    bits = {"U1.online": {"node": state, "bit": 32}, "U2.online": tags["U3.online"] | {"bit": 1}}
    del bits["U2.online"]["true_values"]
    assert ["no bit" in text for text in (await verdicts(dcs, bits)).values()] == [True, True]


async def test_the_check_judges_each_reading_by_its_units_range(dcs):
    readings = {
        "U1.actual": 300_000.0,
        "U2.high_limit": 3600.0,
        "U3.setpoint": 290_000.0,
        "U4.nox": 1100.0,
        "U4.fuel": 2.5e9,
        "frequency": 50_010.0,
        "U2.actual": 0.3,
        "U3.high_limit": 9999.0,
        "U1.bias": -12.0,
        "U1.pin": 0.0,
    }
    tags = {tag: (await dcs.add(f"scaled {tag}", value))[1] for tag, value in readings.items()}
    hints = {
        tag: text.partition("scale = ")[2].split()[0] for tag, text in (await verdicts(dcs, tags)).items()
    }
    assert hints == dict.fromkeys(list(readings)[:6], "0.001") | {"U2.high_limit": "0.1"}
    assert (await verdicts(dcs, tags, column="warning")).keys() == {"U2.actual", "U3.high_limit"}
