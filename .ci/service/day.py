"""A day of chargers built on PyPI's `ocpp`, which checks each message against the official schemas."""

import asyncio
import json
import logging
import ssl
import subprocess
import sys
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import jsonschema
import websockets
from garage import Site
from ocpp.routing import on
from ocpp.v16 import ChargePoint, call, call_result
from openapi_spec_validator import validate
from websockets.sync.client import connect

FUSE_AMPS = 40
MIDNIGHT = datetime.now(UTC).replace(microsecond=0) - timedelta(days=2)
chargers: list["Charger"] = []
faults: list[str] = []


class Faults(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        faults.append(record.getMessage())


class Charger(ChargePoint):  # type: ignore[misc]
    standing, running, transaction, meter_wh = 0, 0, 0, 250_000

    @on("SetChargingProfile")  # type: ignore[untyped-decorator]
    def take_profile(self, connector_id: int, cs_charging_profiles: dict[str, Any]) -> Any:
        limit = int(cs_charging_profiles["charging_schedule"]["charging_schedule_period"][0]["limit"])
        if cs_charging_profiles["charging_profile_purpose"] != "TxProfile":
            self.standing = limit
        elif cs_charging_profiles["transaction_id"] == self.transaction:
            self.running = limit
        else:
            return call_result.SetChargingProfile("Rejected")
        if load() > FUSE_AMPS:
            faults.append(f"the limits add up to {load()} A")
        return call_result.SetChargingProfile("Accepted")

    @on("GetConfiguration")  # type: ignore[untyped-decorator]
    def give_settings(self, key: list[str]) -> Any:
        return call_result.GetConfiguration([{"key": "MeterValueSampleInterval", "readonly": False, "value": "0"}])

    @on("ChangeConfiguration")  # type: ignore[untyped-decorator]
    def change_setting(self, key: str, value: str) -> Any:
        self.interval = value
        return call_result.ChangeConfiguration("Accepted")

    async def say(self, message: Any) -> Any:
        return await self.call(message, suppress=False)


def load() -> int:
    return sum(max(charger.standing, charger.running) for charger in chargers)


async def until(holds: Callable[[], bool], seconds: float) -> None:
    async with asyncio.timeout(seconds):
        while not holds():
            await asyncio.sleep(0.01)


async def live_hour(charger: Charger, hour: int, stay: range) -> None:
    stamp = (MIDNIGHT + timedelta(hours=hour)).isoformat()
    if hour == stay.start:
        tag = f"card-{charger.id}"
        assert (await charger.say(call.Authorize(tag))).id_tag_info["status"] == "Accepted"
        charger.transaction = (await charger.say(call.StartTransaction(1, tag, charger.meter_wh, stamp))).transaction_id
        await charger.say(call.StatusNotification(1, "NoError", "Charging"))
    elif hour in stay:
        charger.meter_wh += 230 * charger.running
        values = [{"value": str(charger.meter_wh)}, {"value": str(charger.running), "measurand": "Current.Import"}]
        await charger.say(call.MeterValues(1, [{"timestamp": stamp, "sampledValue": values}], charger.transaction))
    elif hour == stay.stop:
        transaction, charger.transaction, charger.running = charger.transaction, 0, 0
        await charger.say(call.StopTransaction(charger.meter_wh, stamp, transaction))
        await charger.say(call.StatusNotification(1, "NoError", "Available"))
    else:
        await charger.say(call.Heartbeat())


def check_routes(site: Site) -> None:
    """Each answer fits the description, and each route that has a secret takes no other."""
    description = site.ask("GET", "/openapi.json", "")[1]
    validate(description)
    secrets = {"operator": site.operator, "account": site.market("secret", "--account", "flat 0").strip()}
    for path, methods in description["paths"].items():
        for method, route in methods.items():
            holders = [holder for entry in route["security"] for holder in entry]
            for holder, secret in [*secrets.items(), ("", site.secrets["0"]), ("", ""), ("", "0" * 32)]:
                status, answer = site.ask(method.upper(), path.replace("{id}", "x").replace("{name}", "0"), secret)
                assert (status in (401, 403)) == (bool(holders) and holder not in holders), (path, holder, status)
                if status == 200 and isinstance(answer, dict):
                    schema = route["responses"]["200"]["content"]["application/json"]["schema"]
                    jsonschema.validate(answer, {**schema, "components": description["components"]})
    assert "flat 1" not in json.dumps(site.ask("GET", "/api/me", secrets["account"]))
    for body, status in [({"max_kw": -1}, 400), ({"max_kw": 1, "untill": 0}, 400), ("x" * 20_000, 413)]:
        assert site.ask("PUT", "/api/limits/x", site.operator, body)[0] == status


async def check_intruders(site: Site) -> None:
    for url in [site.socket_url("0").replace("/ocpp/0", "/ocpp/1"), site.url.replace("http", "ws") + "/ocpp/1"]:
        try:
            await websockets.connect(url)
            faults.append("a socket opened without its own secret")
        except websockets.InvalidStatus as refusal:
            assert refusal.response.status_code == 401
    async with websockets.connect(site.socket_url("spare")) as socket:
        await socket.send("nonsense")
        assert json.loads(await socket.recv())[0] == 4
        try:
            await socket.send("x" * 2_000_000)
            async for _ in socket:
                pass
            faults.append("an oversized message was taken")
        except websockets.ConnectionClosedError:
            pass


async def day(site: Site) -> None:
    tasks = []
    for name in "01234":
        socket = await websockets.connect(site.socket_url(name), subprotocols=[websockets.Subprotocol("ocpp1.6")])
        chargers.append(Charger(name, socket))
        tasks.append(asyncio.create_task(chargers[-1].start()))
        assert (await chargers[-1].say(call.BootNotification("model", "maker"))).status == "Accepted"
    for hour in range(24):
        await asyncio.gather(*(live_hour(own, hour, range(2 * nth + 1, 22 - nth)) for nth, own in enumerate(chargers)))
        await until(lambda: load() == min(FUSE_AMPS, 32 * sum(own.transaction > 0 for own in chargers)), 10)
        if hour == 12:
            assert site.ask("PUT", "/api/limits/grid", site.operator, {"max_kw": 4.2})[0] == 200
            await until(lambda: load() <= 18, 2)
            assert site.ask("DELETE", "/api/limits/grid", site.operator)[0] == 200
            await asyncio.to_thread(check_routes, site)
            await check_intruders(site)
    assert site.usage_wh() == {f"flat {own.id}": own.meter_wh - 250_000 for own in chargers}
    assert all(own.interval == "30" and own.meter_wh > 250_000 for own in chargers)


def check_tls(site: Site, folder: Path) -> None:
    chain, key = str(folder / "chain.pem"), str(folder / "key.pem")
    subject = ["-subj", "/CN=site", "-addext", "subjectAltName=IP:127.0.0.1"]
    making = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", *subject, "-out", chain, "-keyout", key]
    subprocess.run(making, check=True, capture_output=True)
    site.start("--tls-cert", chain, "--tls-key", key)
    with connect(site.socket_url("0"), ssl=ssl.create_default_context(cafile=chain)) as socket:
        socket.send('[2, "1", "Heartbeat", {}]')
        assert "currentTime" in json.loads(socket.recv())[2]


def main(fpamm: str, folder: Path) -> None:
    logging.getLogger("ocpp").addHandler(Faults(logging.ERROR))
    site = Site(fpamm, folder, [*"01234", "spare"], f"supply_amps = {FUSE_AMPS}")
    site.start()
    try:
        asyncio.run(day(site))
        subprocess.run(["node", "stay.mjs", site.url, "spare", site.secrets["spare"]], check=True, timeout=60)
        assert site.usage_wh()["flat spare"] == 7000
        site.market("export", str(folder / "public.sqlite"))
        site.kill()
        check_tls(site, folder)
    finally:
        site.kill()
    site.market("verify")
    shown = (folder / "public.sqlite").read_bytes() + site.log.read_bytes()
    assert not faults and not any(text.encode() in shown for text in ["card-", site.operator, *site.secrets.values()])
    print("Chargers on `ocpp` and `ocpp-rpc` went through their day.")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
