"""Kills the service a hundred times while chargers talk. Nothing that it acknowledged may be lost, or counted twice."""

import asyncio
import itertools
import json
import random
import sys
from collections.abc import Generator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import websockets
from garage import Site

KILLS = 100
START = datetime.now(UTC) - timedelta(days=300)
Call = tuple[str, dict[str, Any]]


class Charger:
    """Sends each call until it is answered."""

    def __init__(self, name: str) -> None:
        self.name, self.sent_wh, self.acknowledged_wh = name, 0, 0
        self.stays: list[int] = []
        self.calls = self.script()
        self.call = next(self.calls)

    def script(self) -> Generator[Call, dict[str, Any], None]:
        stamps = ((START + timedelta(minutes=minute)).isoformat() for minute in itertools.count())
        while True:
            start = {"connectorId": 1, "idTag": f"card-{self.name}", "meterStart": self.sent_wh}
            answer = yield "StartTransaction", {**start, "timestamp": next(stamps)}
            self.stays.append(answer["transactionId"])
            for _ in range(3):
                self.sent_wh += 37
                sample = {"timestamp": next(stamps), "sampledValue": [{"value": str(self.sent_wh)}]}
                yield "MeterValues", {"connectorId": 1, "transactionId": self.stays[-1], "meterValue": [sample]}
            self.sent_wh += 11
            stop = {"transactionId": self.stays[-1], "meterStop": self.sent_wh}
            yield "StopTransaction", {**stop, "timestamp": next(stamps)}

    async def talk(self, site: Site) -> None:
        try:
            async with websockets.connect(site.socket_url(self.name)) as socket:
                await socket.send(json.dumps([2, "call", *self.call]))
                async for text in socket:
                    kind, number, payload, *_ = json.loads(text)
                    if kind == 2:
                        await socket.send(json.dumps([3, number, {"status": "Accepted"}]))
                    else:
                        assert kind == 3, text
                        self.acknowledged_wh = self.sent_wh
                        self.call = self.calls.send(payload)
                        await socket.send(json.dumps([2, "call", *self.call]))
        except (OSError, websockets.WebSocketException):
            pass


async def one_life(site: Site, chargers: list[Charger], seconds: float) -> None:
    site.start()
    asyncio.get_running_loop().call_later(seconds, site.kill)
    await asyncio.gather(*(charger.talk(site) for charger in chargers))


def main(fpamm: str, folder: Path) -> None:
    chargers, chance = [Charger(name) for name in "0123"], random.Random(1)
    site = Site(fpamm, folder, [charger.name for charger in chargers], "supply_amps = 40")
    for _ in range(KILLS):
        asyncio.run(one_life(site, chargers, chance.uniform(0.01, 0.2)))
        used_wh = site.usage_wh()
        assert all(own.acknowledged_wh <= used_wh.get(f"flat {own.name}", 0) <= own.sent_wh for own in chargers)
    recorded = [row.split(",") for row in site.market("stays").splitlines()[1:]]
    acknowledged = [stay for own in chargers for stay in own.stays]
    assert len(set(acknowledged)) == len(acknowledged) > KILLS and all(row[6] == "0.122" for row in recorded)
    assert {stay for own in chargers for stay in own.stays[:-1]} <= {int(row[0]) for row in recorded} <= {*acknowledged}
    site.market("verify")
    print(f"After {KILLS} kills, each of {len(acknowledged)} stays counts once, and the audit passes.")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
