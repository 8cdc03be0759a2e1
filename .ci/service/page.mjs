// Drives both views of the demo in headless Chromium, and leaves pictures of them in a folder.
import assert from "node:assert";
import { execFileSync, spawn } from "node:child_process";
import { writeFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { chromium } from "playwright-core";

const [fpamm, executablePath, folder] = process.argv.slice(2);
const NAME = "<script>console.error(1)</script>";
const demo = spawn(fpamm, ["serve", "--demo", "--listen", "127.0.0.1:0"], { stdio: ["ignore", "pipe", "inherit"] });
process.on("exit", () => demo.kill());
const said = [];
for await (const line of createInterface(demo.stdout)) if (said.push(line.split(" ").pop()) === 5) break;
const [url, , operatorUrl, driverUrl, ledger] = said;

const args = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"];
const browser = await chromium.launch({ executablePath, args });
const faults = [];
async function open(address) {
  const page = await browser.newPage();
  page.on("console", (message) => faults.push(message.text()));
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("request", (request) => request.url().startsWith(url) || faults.push(request.url()));
  await page.goto(address);
  return page;
}
async function picture(page, name) {
  for (const width of [1200, 360]) {
    await page.setViewportSize({ width, height: 700 });
    await page.screenshot({ path: `${folder}/${name}-${width}.png`, fullPage: true });
    assert(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), `${name} is too wide at ${width}`);
  }
}

const driver = await open(url);
await driver.fill("#secret", driverUrl.split("#")[1]);
await driver.click("#door button");
await driver.getByText(/^Your car (gets|is waiting)/).waitFor();
assert(!/Flat (?!1\b)/.test(await driver.innerText("body")));
await driver.fill("#departure", `${new Date(Date.now() + 2 * 86_400_000).toISOString().slice(0, 10)}T07:30`);
await driver.click("#statement button");
await driver.getByText(/You have said that you leave .* 07:30/).waitFor();
await picture(driver, "driver");

const operator = await open(operatorUrl);
await operator.locator("#chargers").getByText("Flat 7").waitFor();
assert.equal(await operator.locator("#phases .bar").count(), 3);
const before = await operator.innerText("#chargers");
await operator.waitForFunction((text) => document.getElementById("chargers").innerText !== text, before);
const bays = Array.from({ length: 10 }, (_, nth) => `bay-${String(nth + 1).padStart(2, "0")},L${((nth + 1) % 3) + 1}L${((nth + 2) % 3) + 1}L${(nth % 3) + 1}`);
writeFileSync(`${folder}/chargers.csv`, ["charger,wiring", ...bays, `${NAME},`].join("\n"));
const site = `phases = 3, supply_amps = 32, chargers = 'chargers.csv', guest_account = '${NAME}'`;
writeFileSync(`${folder}/site.toml`, `market.clearing = 'metered'\nsite = { ${site} }`);
execFileSync(fpamm, ["market", "amend", ledger, `${folder}/site.toml`]);
await operator.locator("#chargers").getByText(NAME).waitFor();
await picture(operator, "operator");
const guest = await open(`${url}/#${execFileSync(fpamm, ["market", "secret", ledger, "--account", NAME]).toString().trim()}`);
await guest.getByRole("heading", { name: NAME }).waitFor();
assert.deepEqual(faults, []);

await (await open(`${url}/#wrong`)).getByText("That secret is not known here.").waitFor();
await browser.close();
console.log("Both views work, and names stay text.");
process.exit();
