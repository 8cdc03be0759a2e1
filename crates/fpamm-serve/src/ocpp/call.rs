//! What a charger asks or tells.

use serde_json::Value;

use super::sample::Sample;
use super::{Fault, number, time, words};

/// A connector's status, as far as it matters here.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub(crate) enum Status {
    #[default]
    Unknown,
    Available,
    Preparing,
    Charging,
    #[serde(rename = "SuspendedEVSE")]
    HeldByCharger,
    #[serde(rename = "SuspendedEV")]
    HeldByCar,
    Finishing,
    Unavailable,
    Faulted,
}

pub(crate) struct Start {
    pub connector: u32,
    pub tag: String,
    pub meter_wh: Option<f64>,
    pub time: Option<i64>,
    /// The same each time that it is sent.
    pub key: String,
}

pub(crate) struct Stop {
    pub transaction: i64,
    pub tag: Option<String>,
    pub meter_wh: Option<f64>,
    pub time: Option<i64>,
    pub samples: Vec<Sample>,
    pub key: String,
}

pub(crate) enum Call {
    Boot,
    Heartbeat,
    Authorize {
        tag: String,
    },
    Status {
        connector: u32,
        status: Status,
    },
    Start(Start),
    Stop(Stop),
    Meter {
        connector: u32,
        transaction: Option<i64>,
        samples: Vec<Sample>,
    },
    DataTransfer,
    /// One that needs only an empty answer.
    Notice,
}

fn status(name: &str) -> Status {
    match name.to_lowercase().as_str() {
        "available" => Status::Available,
        "preparing" | "reserved" => Status::Preparing,
        "charging" => Status::Charging,
        "suspendedevse" => Status::HeldByCharger,
        "suspendedev" => Status::HeldByCar,
        "finishing" => Status::Finishing,
        "unavailable" => Status::Unavailable,
        "faulted" => Status::Faulted,
        _ => Status::Unknown,
    }
}

impl Call {
    pub fn read(action: &str, payload: &Value) -> Result<Self, Fault> {
        let lacks = |description: &'static str| ("TypeConstraintViolation", description);
        let whole =
            |field: &str| number(&payload[field]).filter(|number| number.fract() == 0.0).map(|number| number as i64);
        let connector = || {
            whole("connectorId").and_then(|id| id.try_into().ok()).ok_or(lacks("`connectorId` must be a whole number"))
        };
        let tag =
            || words(&payload["idTag"]).filter(|tag| tag.len() <= 255).ok_or(lacks("`idTag` must be a short text"));
        let (meter, time) =
            (|field: &str| number(&payload[field]).filter(|&reading| reading >= 0.0), time(&payload["timestamp"]));
        let stamp = payload["timestamp"].as_str().filter(|_| time.is_some()).unwrap_or_default();
        Ok(match action {
            "BootNotification" => Self::Boot,
            "Heartbeat" => Self::Heartbeat,
            "Authorize" => Self::Authorize { tag: tag()? },
            "StatusNotification" => {
                let status = status(payload["status"].as_str().ok_or(lacks("`status` must be a text"))?);
                Self::Status { connector: connector()?, status }
            }
            "StartTransaction" => {
                let (connector, meter_wh) = (connector()?, meter("meterStart"));
                Self::Start(Start {
                    connector,
                    tag: tag()?,
                    meter_wh,
                    time,
                    key: format!("{connector} {stamp} {meter_wh:?}"),
                })
            }
            "StopTransaction" => {
                let (transaction, meter_wh) = (
                    whole("transactionId").ok_or(lacks("`transactionId` must be a whole number"))?,
                    meter("meterStop"),
                );
                let samples = Sample::all(&payload["transactionData"]).unwrap_or_default();
                Self::Stop(Stop {
                    transaction,
                    tag: tag().ok(),
                    meter_wh,
                    time,
                    samples,
                    key: format!("{stamp} {meter_wh:?}"),
                })
            }
            "MeterValues" => {
                let samples = Sample::all(&payload["meterValue"]).ok_or(lacks("`meterValue` must be a list"))?;
                Self::Meter { connector: connector()?, transaction: whole("transactionId"), samples }
            }
            "DataTransfer" => Self::DataTransfer,
            "DiagnosticsStatusNotification"
            | "FirmwareStatusNotification"
            | "SecurityEventNotification"
            | "LogStatusNotification"
            | "SignedFirmwareStatusNotification" => Self::Notice,
            _ => return Err(("NotImplemented", "this action is not known")),
        })
    }
}
