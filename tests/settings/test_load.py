import codecs
import json

import pytest

from loadshare.errors import InputError
from loadshare.settings import NodeName, from_document, load
from loadshare.settings.doubts import doubts
from tests.plant import plant
from tests.rig import REFERENCE, edited


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "plant.toml"
        path.write_bytes(content if isinstance(content, bytes) else edited(REFERENCE, content).encode())
        return load(path, **options)

    return read


MISTAKES = [
    ({"tick_s": "tick_secs"}, '[control]: unknown key "tick_secs"; did you mean "tick_s"?'),
    ({"[audit]": "[audits]"}, 'unknown table "audits"; did you mean "audit"?'),
    ({"tags.advice": "tags.advise"}, 'unit U1: unknown key "tags.advise"; did you mean "advice"?'),
    ({"min_mw = 220": "min_mw = 380"}, "unit U1: min_mw 380 is above max_mw 360"),
    ({'name = "U3"': 'name = "U2"'}, "unit U2: duplicate name"),
    (
        {"U4.Setpoint": "U2.Setpoint"},
        "is also unit U2 tags.setpoint; give each written tag a node of its own",
    ),
    ({"Plant.Imbalance": "Plant.Demand"}, "[tags]: imbalance"),
    ({"[9231.7,": "[nan,"}, "unit U4: heat_rate"),
    ({"nox_limit = 1.3": "nox_limit = inf"}, "nox_limit is inf; write a finite number"),
    ({"heartbeat_s = 1": 'heartbeat_s = "1"'}, "heartbeat_s is '1'; write a number, without quotes"),
    ({"publish_ms = 50": "publish_ms = true"}, "publish_ms is True; write a number"),
    ({'"closed-loop"  ': '"closed"  '}, "mode is 'closed'; write 'advisory' or 'closed-loop'"),
    ({"nsu=urn:loadshare:mock;s=Plant.Enable": "Enable"}, '"Enable" is not a node id'),
    ({'name = "U2"\nmin': 'name = "U2"\nramp_up_mw_per_min = 0\nmin'}, "leave the key out for no limit"),
]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        *MISTAKES,
        ({'"Reference plant"': r'"a\u001b[2J"'}, "is not a usable name"),
        ({"opc.tcp://": "http://"}, "is not an endpoint"),
        ({"tick_s = 10": 'tick_cron = "61 * * * *"'}, "is not a schedule"),
        ({"tick_s = 10": 'tick_cron = "0 0 30 2 *"'}, "never comes"),
        ({"tick_s = 10": 'tick_cron = "0 0 20 * wed"'}, "not both"),
        ({"tick_s = 10": 'tick_cron = "0 8 * * 1"'}, "write weekdays as names"),
        ({"tick_s = 10": 'tick_s = 10\ntick_cron = "* * * * *"'}, "keep one"),
        ({"[audit]": '[solver]\nmethod = "fast"\n[audit]'}, "[solver]: method"),
        ({"[audit]": '[http]\nlisten = "8080"\n[audit]'}, "is not an address"),
        ({"max_mw = 360\n": ""}, "unit U1: max_mw is missing"),
        ({"[9021.7, -3.7835, 0.0023]": '"9021.7"'}, "heat_rate is '9021.7'; write a list"),
        ({'name = "U1"': 'name = "U1"\nfuel_price = 2'}, "fuel_price"),
        ({'name = "U1"': 'name = "U1"\nheat_input = [1, 2]'}, "heat_input"),
        ({'"nsu=urn:loadshare:mock;s=Plant.Demand"': '{ node = "i=9", scale = 0 }'}, "demand.scale is 0"),
        (
            {'"nsu=urn:loadshare:mock;s=Plant.Demand"': '{ node = "i=9", true_values = [1] }'},
            "no true_values",
        ),
        ({'"nsu=urn:loadshare:mock;s=Plant.Enable"': '{ node = "i=9", true_values = [1.5] }'}, "holds 1.5"),
        ({"\ndemand =": "\n# demand ="}, "[tags]: demand is missing"),
        ({"tags.setpoint =": "# tags.setpoint ="}, "unit U1: tags.setpoint is missing"),
        ({'directory = "audit"': 'directory = "C:\\users"'}, "single quotes"),
        ({'"Reference plant"': "\u201cReference plant\u201d"}, "curly quotes"),
    ],
)
def test_a_mistake_gets_one_message_that_names_it(read, change, message):
    with pytest.raises(InputError) as raised:
        read(change, live=True)
    (problem,) = raised.value.problems
    assert message in problem


def test_all_mistakes_are_reported_at_once(read):
    with pytest.raises(InputError) as raised:
        read({old: new for change, _ in MISTAKES for old, new in change.items()})
    assert [message for _, message in MISTAKES if message not in str(raised.value)] == []


@pytest.mark.parametrize("value", [1, "text", [], [1], [[1]], {"a": 1}, [{"a": 1}], True, 10**400])
def test_a_value_of_any_shape_in_any_place_is_read_or_refused(value):
    document = plant().for_record()
    tables = [document, *(t for t in document.values() if isinstance(t, dict)), document["unit"][0]]
    refused = 0
    for table in [*tables, document["unit"][0]["tags"]]:
        for key, kept in table.items():
            table[key] = value
            try:
                from_document(document, live=True)
            except InputError as error:
                refused += bool(error.problems)
            table[key] = kept
    assert refused > 25


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
    ],
)
def test_a_file_from_notepad_reads_like_a_clean_one(read, save):
    text = REFERENCE.replace("Reference plant", "Kraftwerk\xa0Süd €")
    assert read(save(text)) == read(text.encode())
    assert read(save(text)).name == "Kraftwerk\xa0Süd €"


def test_a_missing_or_binary_file_is_named(read, tmp_path):
    with pytest.raises(InputError, match=r"none\.toml does not exist"):
        load(tmp_path / "none.toml")
    with pytest.raises(InputError, match="cannot be read"):
        load(tmp_path)
    with pytest.raises(InputError, match="is empty"):
        read(b"\r\n")
    with pytest.raises(InputError, match="not a text file"):
        read(b"PK\x03\x04\x81\x8d\x00\x00")


def test_the_defaults_are_the_safe_ones_and_paths_start_at_the_files_folder(read, tmp_path):
    settings = read(b'[opcua]\nendpoints = ["opc.tcp://127.0.0.1"]')
    assert (settings.control.mode, settings.opcua.security, settings.http) == (
        "advisory",
        "sign-encrypt",
        None,
    )
    assert settings.opcua.endpoints == ("opc.tcp://127.0.0.1:4840",)
    assert settings.opcua.private_key == tmp_path / "pki" / "client.pem"
    assert settings.audit_directory == tmp_path / "audit"


def test_the_login_stays_out_of_records_and_messages(read):
    settings = read({"publish_ms": 'username = "svc_opt"\npassword_file = "hunter2"\npublish_ms'})
    assert "svc_opt" not in json.dumps(settings.for_record()) + repr(settings)
    assert "hunter2" not in json.dumps(settings.for_record())
    assert from_document(settings.for_record()).plant == settings.plant
    with pytest.raises(InputError, match="holds a user name") as raised:
        read({"opc.tcp://": "opc.tcp://me:hunter2@"})
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("nsu=http://a/b;s=x;y=1", ("http://a/b", "x;y=1")),
        ("ns=2;i=7", (2, 7)),
        ("i=2258", (0, 2258)),
        ("ns=1;b=YQ==", (1, b"a")),
    ],
)
def test_node_ids(text, name):
    assert NodeName.parse(text) == name


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        ({"U1": {"heat_rate": [0.0023, -3.7835, 9021.7]}}, "unit U1: its heat curve implies an efficiency"),
        ({"plant": {"heat_unit": "gj"}}, "heat is in GJ"),
        ({"U2": {"nox_limit": 0.1}}, "unit U2: it is over nox_limit 0.1 at every load"),
        ({"tags": {"demand": "ns=2;i=5"}}, "demand: a namespace index"),
    ],
)
def test_what_is_valid_but_unlikely_gets_a_warning(changes, doubt):
    assert not any(doubt in text for text in doubts(plant()))
    assert any(doubt in text for text in doubts(plant(**changes)))


def priced(*prices, **keys):
    units = {f"U{number}": {"fuel_price": price} for number, price in enumerate(prices, 1)}
    return plant({"fuel_price": 3.5}, **units | {"U4": keys})


@pytest.mark.parametrize(
    ("settings", "doubt"),
    [
        (priced(88), "fuel_price is 88 on unit U1, 25.1 times the 3.5 on unit U2"),
        (priced(0.35), "fuel_price is 3.5 on unit U2, 10 times the 0.35 on unit U1"),
        (priced(pattern=[{"value": "oil", "fuel_price": 88}]), 'is 88 on unit U4, pattern "oil"'),
        (priced(14, 0, pattern=[{"value": "oil", "fuel_price": 20}]), None),
    ],
)
def test_prices_that_cannot_be_in_one_unit_get_a_warning(settings, doubt):
    found = [text for text in doubts(settings) if "fuel_price" in text]
    assert [doubt in text for text in found] == [True] * bool(doubt)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tags": {"fuel_price": "s=Price"}}, "tags.fuel_price needs a configured fuel_price"),
        ({"pattern": [{"value": 1, "fuel_price": 14}]}, "a pattern has a fuel_price, but the unit has none"),
    ],
)
def test_a_price_that_can_change_needs_a_configured_one(keys, message):
    with pytest.raises(InputError, match=f"unit U1: {message}"):
        plant(U1=keys)


FALLING = [100, 11.92, -0.0056]  # 10.8 at 100 MW, and 8.0 at 350


@pytest.mark.parametrize(
    ("curve", "falls"),
    [
        ({"heat_input": FALLING}, True),
        ({"heat_points": [[100, 1200], [225, 2550], [350, 3550]]}, True),
        ({"heat_input": [150, 9.5], "pattern": [{"value": 1, "heat_input": FALLING}]}, True),
        ({"heat_input": [150, 9.5], "valve": {"amplitude": 120, "frequency": 0.03}}, False),
        ({"heat_points": [[mw, round(150 + 9.54 * mw, -1)] for mw in range(100, 351, 5)]}, False),
        ({"heat_input": [150, 9.5], "min_mw": 350}, False),
    ],
)
def test_an_incremental_heat_rate_that_falls_materially_gets_a_warning(curve, falls):
    unit = {"name": "A", "min_mw": 100, "max_mw": 350, **curve}
    found = list(doubts(from_document({"plant": {"heat_unit": "MMBtu"}, "unit": [unit]})))
    assert ["incremental heat rate falls from 10." in text for text in found] == [True] * falls


def named(name, encoding):
    return REFERENCE.replace("Reference plant", name).encode(encoding)


@pytest.mark.parametrize(
    ("content", "line"),
    [
        (named("Блок №1", "cp1251"), 4),
        (named("#1电厂", "gbk"), 4),
        (named("발전소", "cp949").replace(b"\n", b"\r\n"), 4),
        (named("Süd", "utf-8").replace(b"g/m3", b"g/m\xb3"), 6),
    ],
)
def test_names_that_may_be_garbled_get_a_warning_with_the_line(read, content, line):
    assert f"plant.toml: line {line} is not UTF-8" in next(doubts(read(content)))


def test_a_garbled_comment_is_harmless_and_an_unreadable_file_names_its_line(read):
    assert read(REFERENCE.replace("g/m3", "мг/м3").encode("cp1251")).misread is None
    with pytest.raises(InputError, match="line 4 is not UTF-8; convert"):
        read(named("東京、大阪", "cp932"))


@pytest.mark.parametrize("typed", ["mj", " MJ.", "\uff2d\uff2a"])
def test_a_known_heat_unit_is_recognised_however_it_is_typed(typed):
    assert plant(plant={"heat_unit": typed}).heat_unit == "MJ"


def test_a_file_pasted_with_its_code_fence_is_told_so(read):
    with pytest.raises(InputError, match="remove the lines of backticks"):
        read(f"```toml\n{REFERENCE}```".encode())
