"""The mock and the daemon as real processes, driven by an ordinary OPC UA client."""

from asyncua import Client
from pytest import approx

from tests.plant import OPTIMA
from tests.rig import REFERENCE, REFERENCE_URL, Process, edited, free_port, json_lines, loadshare, until

UNITS = ("U1", "U2", "U3", "U4")


class Operator:
    def __init__(self, client, index):
        self._client, self._index, self.seen = client, index, []

    def node(self, name):
        return self._client.get_node(f"ns={self._index};s={name}")

    async def values(self, role):
        return await self._client.read_values([self.node(f"{unit}.{role}") for unit in UNITS])

    async def sees(self, expected, role="Setpoint"):
        async def there():
            return await self.values(role) == approx(expected, abs=0.01)

        await until(there, lambda: str(expected))
        self.seen.append(expected)


async def operator_of(client):
    return Operator(client, await client.get_namespace_index("urn:loadshare:mock"))


async def started_mock(config):
    mock = Process(config.with_name("mock.log"), "mock", config)
    await until(lambda: "ready" in mock.output or mock.popen.poll() is not None)
    return mock


def configured(tmp_path, changes):
    url = f"opc.tcp://127.0.0.1:{free_port()}"
    (tmp_path / "plant.toml").write_text(edited(REFERENCE, {REFERENCE_URL: url, **changes}))
    return tmp_path / "plant.toml", url


async def test_the_right_setpoints_follow_each_event_and_each_is_in_the_record(tmp_path):
    config, url = configured(tmp_path, {"tick_s = 10": "tick_s = 1"})
    with Process(tmp_path / "daemon.log", "run", config) as daemon:
        with await started_mock(config):
            async with Client(url) as client:
                plant = await operator_of(client)
                await daemon.logs("controlling")
                await plant.node("Plant.Demand").write_value(1000.0)
                await plant.sees(OPTIMA[1000])

                await plant.node("U3.Setpoint").write_value(333.0)  # only a tick writes it again
                await plant.sees(OPTIMA[1000])

                await plant.node("U1.HighLimit").write_value(310.0)
                await plant.sees((310, 221.241, 220, 248.759))
                await plant.node("U1.HighLimit").write_value(360.0)
                await plant.sees(OPTIMA[1000], "Actual")

                await plant.node("U4.Remote").write_value(False)
                await plant.node("Plant.Demand").write_value(1060.0)
                await plant.sees((360, 260, 220, 220))

                await plant.node("U3.Online").write_value(False)
                await plant.sees((360, 360, 0, 220))
                assert await plant.node("Plant.Imbalance").read_value() == 120
                assert await plant.node("Plant.Status").read_value() == 3
        with await started_mock(config):
            async with Client(url) as client:
                restarted = await operator_of(client)
                await restarted.node("Plant.Demand").write_value(1300.0)
                await restarted.sees(OPTIMA[1300])
                assert await daemon.stop() == 0
                assert await restarted.node("Plant.Status").read_value() == 0

    lines = json_lines(loadshare("audit", "export", tmp_path / "audit", "--format", "jsonl").stdout)
    decisions = [line for line in lines if line["kind"] == "decision"]
    recorded = [list(line["setpoints_mw"].values()) for line in decisions]
    assert [seen for seen in plant.seen + restarted.seen if approx(seen, abs=0.01) not in recorded] == []
    assert {"start", "demand", "tick", "units"} <= {line["trigger"] for line in decisions}
    head = daemon.events("audit head")[-1]["hash"]
    assert loadshare("audit", "verify", tmp_path / "audit", "--head", head).returncode == 0
    assert loadshare("audit", "replay", tmp_path / "audit").returncode == 0
    assert len(daemon.events()) == len(daemon.output.splitlines())  # every line of the log is JSON


async def test_advisory_mode_is_the_default_and_writes_no_setpoint(tmp_path):
    config, url = configured(tmp_path, {'mode = "closed-loop"': ""})
    with Process(tmp_path / "daemon.log", "run", config), await started_mock(config):
        async with Client(url) as client:
            plant = await operator_of(client)
            untouched = await plant.values("Setpoint")
            for demand in (1000, 1300):
                await plant.node("Plant.Demand").write_value(float(demand))
                await plant.sees(OPTIMA[demand], "Advice")
            assert await plant.values("Setpoint") == untouched
            assert await plant.node("Plant.Status").read_value() == 1
            assert await plant.node("Plant.Heartbeat").read_value() == 0
