import subprocess

import pytest
from pytest import approx

from tests.data import ROOT
from tests.plant import OPTIMA
from tests.rig import LOADSHARE, REFERENCE, edited, json_lines, loadshare

CONFIG = ROOT / "config" / "reference-plant.toml"


def test_solve_gives_a_line_per_demand_and_fails_for_one_that_cannot_be_met():
    done = loadshare("solve", CONFIG, "--demand", 1100, "--demand", 1500, "--json")
    met, unmet = json_lines(done.stdout)
    assert list(met["allocation_mw"].values()) == approx(OPTIMA[1100], abs=0.005)
    assert met["lower_bound"] <= met["objective"] == approx(9484445.0, rel=1e-8)
    assert (met["status"], met["binding"], met["gap"] <= 1e-6) == (
        "optimal",
        ["U1.max_mw", "U3.min_mw"],
        True,
    )
    assert {"demand_mw", "imbalance_mw", "found_by", "solve_ms"} <= met.keys()
    assert (unmet["status"], unmet["imbalance_mw"], done.returncode) == ("infeasible", 60, 1)
    assert "nearest total is 1440.000 MW, held by U1.max_mw" in done.stderr


def test_the_table_has_the_rows_of_the_papers():
    rows = json_lines(loadshare("solve", CONFIG, "--table", 50, "--json").stdout)
    assert [row["demand_mw"] for row in rows] == [880, *range(900, 1401, 50), 1440]
    assert (rows[0]["saving_pct"], rows[5]["saving_pct"]) == approx((0, 2.67), abs=0.005)
    assert "1,100.0   360.00   239.35   220.00   280.65" in loadshare("solve", CONFIG, "--table", 50).stdout


def test_solve_needs_only_units_and_shows_their_names_as_they_are(tmp_path):
    unit = '[[unit]]\nname = "{}"\nmin_mw = 0\nmax_mw = 100\nheat_rate = [{}]\n'
    (tmp_path / "p.toml").write_text(unit.format("[bold]A", 9000) + unit.format("B", 8000))
    done = loadshare("solve", tmp_path / "p.toml", "--demand", 60, "--offline", "B", "--method", "search")
    assert done.returncode == 0
    assert ["[bold]A", "60.00", "9,000.00"] in [line.split() for line in done.stdout.splitlines()]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "give --demand MW or --table STEP"),
        (["--demand", "nan"], "--demand nan is not a load"),
        (["--demand", 900, "--offline", "u1"], 'did you mean "U1"'),
        (["--demand", 900, "--method", "quick"], "--method"),
        (["--demand", 900, "--pin", "U1=400"], "allow 220 to 360 MW"),
        (["--demand", 900, "--pin", "U1=nan"], "may not stand at nan MW"),
        (["--demand", 900, "--pin", "U1=high"], '"high" is not a load for unit U1'),
        (["--demand", 900, "--pin", "U1"], "write UNIT=MW"),
        (["--demand", 900, "--pin", "U1=300", "--pin", "U1=310"], "two loads"),
        (["--demand", 900, "--pin", "U1=300", "--offline", "U1"], "in both --pin and --offline"),
        (["--table", 0], "--table 0 is not a usable step"),
    ],
)
def test_bad_usage_is_status_2(arguments, message):
    done = loadshare("solve", CONFIG, *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_wrong_configuration_is_status_2_with_every_problem(tmp_path, command):
    (tmp_path / "p.toml").write_text(edited(REFERENCE, {"min_mw = 220": "min_mw = 380", "tick_s": "tick"}))
    done = loadshare(command, tmp_path / "p.toml")
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 2)


def test_init_writes_a_valid_file_and_never_overwrites(tmp_path):
    path = tmp_path / "plant.toml"
    assert loadshare("init", path).returncode == 0
    assert "advisory mode" in loadshare("check", path).stdout
    assert path.read_text() == loadshare("init").stdout
    path.write_text("mine")
    assert (loadshare("init", path).returncode, path.read_text()) == (2, "mine")


def test_check_warns_of_reversed_coefficients(tmp_path):
    (tmp_path / "p.toml").write_text(
        edited(REFERENCE, {"[9021.7, -3.7835, 0.0023]": "[0.0023, -3.7835, 9021.7]"})
    )
    done = loadshare("check", tmp_path / "p.toml")
    assert (done.returncode, "constant term comes first" in done.stderr) == (0, True)


def test_output_to_a_full_disk_is_an_error_with_its_cause():
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [LOADSHARE, "init"], stdout=full, stderr=subprocess.PIPE, text=True, check=False
        )
    assert (done.returncode, done.stderr) == (2, "error: the output is incomplete: No space left on device\n")


def test_a_closed_pipe_ends_a_command_quietly():
    command = [LOADSHARE, "solve", CONFIG, "--table", "0.5", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.parametrize("command", [["audit", "show"], ["solve"]])
def test_a_missing_argument_is_a_usage_error(command):
    done = loadshare(*command)
    assert (done.returncode, "Missing argument" in done.stderr) == (2, True)


def test_a_pin_holds_a_unit_and_says_what_that_costs():
    asked = ("solve", CONFIG, "--demand", 1100)
    (free,), (pinned,) = (
        json_lines(loadshare(*asked, *pin, "--json").stdout) for pin in ([], ["--pin", "U1=300"])
    )
    assert (pinned["allocation_mw"]["U1"], pinned["binding"][0], pinned["status"]) == (
        300,
        "U1.pin",
        "optimal",
    )
    assert pinned["pin_cost"] == approx(pinned["objective"] - free["objective"])
    assert "pin_cost" not in free
    assert (
        f"The pin costs {pinned['pin_cost']:,.1f} MJ/h (1.10%)" in loadshare(*asked, "--pin", "U1=300").stdout
    )


@pytest.mark.parametrize("command", [["check"], ["solve", "--demand", 1000]])
def test_a_file_in_another_code_page_is_warned_of_once(tmp_path, command):
    (tmp_path / "p.toml").write_bytes(REFERENCE.replace('"U2"', '"Блок 2"').encode("cp1251"))
    done = loadshare(*command, tmp_path / "p.toml")
    assert (done.returncode, done.stderr.count("line 42 is not UTF-8")) == (0, 1)


def test_solve_gives_the_heat_beside_the_money_and_names_what_is_only_price(tmp_path):
    unit = (
        '[[unit]]\nname = "{}"\nmin_mw = 100\nmax_mw = 300\nheat_rate = [{}]\nfuel_price = 4\nnox = [0, 1]\n'
    )
    oil = 'pattern = [{ value = "oil", fuel_price = 14 }, { value = "tight", nox_limit = 250 }]\n'
    (tmp_path / "p.toml").write_text(unit.format("A", 8000) + oil + unit.format("B", 10_000))

    def solved(pattern, *flags):
        return loadshare("solve", tmp_path / "p.toml", "--demand", 400, "--pattern", pattern, *flags).stdout

    # 100 + 300 MW against 200 + 200: 23.2 against 30.4 million in money, and 3.8 against 3.6 in heat.
    assert "23.68% in fuel cost, and -5.56% in heat\nPrice alone gives 29.24 points" in solved("A=oil")
    assert solved("A=oil", "--demand", 500).splitlines()[2].split()[4:7] == ["23.68%", "-5.56%", "29.24%"]
    (tight,) = json_lines(solved("A=tight", "--json"))
    assert (tight["allocation_mw"]["A"], tight["heat_saving_pct"]) == approx((250, tight["saving_pct"]))
