"""A site's folder and its running service, for the checks beside this file."""

import json
import subprocess
import urllib.error
import urllib.request
from pathlib import Path
from typing import Any


class Site:
    """Charger N has the tag `card-N`, which is the account `flat N`'s."""

    def __init__(self, fpamm: str, folder: Path, chargers: list[str], keys: str) -> None:
        self.fpamm, self.ledger, self.log = fpamm, str(folder / "site"), folder / "log"
        folder.mkdir(parents=True)
        (folder / "chargers.csv").write_text("charger\n" + "".join(f"{name}\n" for name in chargers))
        (folder / "tags.csv").write_text("tag,account\n" + "".join(f"card-{name},flat {name}\n" for name in chargers))
        tables = "chargers = 'chargers.csv'\ntags = 'tags.csv'"
        (folder / "site.toml").write_text(f"market.clearing = 'metered'\n[site]\n{tables}\n{keys}\n")
        self.market("init", str(folder / "site.toml"))
        self.secrets = {name: self.market("secret", "--charger", name).strip() for name in chargers}
        self.operator = self.market("secret", "--operator").strip()
        self.url = ""

    def market(self, command: str, *words: str) -> str:
        return subprocess.check_output([self.fpamm, "market", command, self.ledger, *words], text=True)

    def start(self, *flags: str) -> None:
        command = [self.fpamm, "serve", self.ledger, "--listen", "127.0.0.1:0", *flags]
        with self.log.open("a") as log:
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)
        assert self.process.stdout
        self.url = self.process.stdout.readline().removeprefix("listening on ").strip()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def socket_url(self, name: str) -> str:
        return self.url.replace("http", "ws").replace("//", f"//{name}:{self.secrets[name]}@") + f"/ocpp/{name}"

    def ask(self, method: str, path: str, secret: str, body: object = None) -> tuple[int, Any]:
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(self.url + path, data, {"Authorization": f"Bearer {secret}"}, method=method)
        try:
            with urllib.request.urlopen(request, timeout=10) as answer:
                text = answer.read().decode()
                return answer.status, json.loads(text) if text.startswith("{") else text
        except urllib.error.HTTPError as error:
            return error.code, None

    def usage_wh(self) -> dict[str, int]:
        rows = [row.split(",") for row in self.market("usage").splitlines()[1:]]
        return {row[0]: round(1000 * float(row[1])) for row in rows}
