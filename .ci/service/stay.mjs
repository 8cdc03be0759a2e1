// One stay by npm's ocpp-rpc in strict mode, which checks each message against the official schemas.
import assert from "node:assert";
import { RPCClient } from "ocpp-rpc";

const [url, identity, password] = process.argv.slice(2);
const endpoint = `${url.replace("http", "ws")}/ocpp`;
const charger = new RPCClient({ endpoint, identity, password, protocols: ["ocpp1.6"], strictMode: true, reconnect: false });
charger.on("strictValidationFailure", (failure) => assert.fail(failure.error));
charger.handle("GetConfiguration", () => ({}));
const limit = new Promise((resolve) =>
  charger.handle("SetChargingProfile", ({ params: { csChargingProfiles: profile } }) => {
    if (profile.chargingProfilePurpose === "TxProfile") resolve(profile.chargingSchedule.chargingSchedulePeriod[0].limit);
    return { status: "Accepted" };
  }),
);
const timestamp = new Date().toISOString();
await charger.connect();
await charger.call("BootNotification", { chargePointVendor: "maker", chargePointModel: "model" });
const { transactionId } = await charger.call("StartTransaction", { connectorId: 1, idTag: `card-${identity}`, meterStart: 0, timestamp });
assert.equal(await limit, 32);
await charger.call("MeterValues", { connectorId: 1, transactionId, meterValue: [{ timestamp, sampledValue: [{ value: "3000" }] }] });
await charger.call("StopTransaction", { transactionId, meterStop: 7000, timestamp });
await charger.close();
