//! Who is asking, and how often they may.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::{Duration, Instant};

use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use base64::Engine;
use fpamm_ledger::Ledger;
use fpamm_ledger::site::Holder;
use fpamm_tables::Zone;
use tokio::sync::oneshot;

use crate::limits;
use crate::service::Input;

/// An HTTP status, and why.
pub(super) struct Denial(pub u16, pub String);

impl From<(u16, &str)> for Denial {
    fn from((status, cause): (u16, &str)) -> Self {
        Self(status, cause.to_owned())
    }
}

impl IntoResponse for Denial {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.0).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let challenge = (self.0 == 401).then_some([(header::WWW_AUTHENTICATE, "Bearer")]);
        (status, challenge, axum::Json(serde_json::json!({ "error": self.1 }))).into_response()
    }
}

/// Lets a burst through, and then a steady rate.
#[derive(Clone, Copy)]
pub(super) struct Allowance(f64, Instant);

impl Allowance {
    pub fn new() -> Self {
        Self(limits::RATE.1, Instant::now())
    }

    /// Takes one, or says how long to wait for it.
    pub fn take(&mut self) -> Result<(), Duration> {
        let (rate, burst) = limits::RATE;
        *self = Self((self.0 + rate * self.1.elapsed().as_secs_f64()).min(burst), Instant::now());
        if self.0 < 1.0 {
            return Err(Duration::from_secs_f64((1.0 - self.0) / rate));
        }
        self.0 -= 1.0;
        Ok(())
    }
}

/// What every route shares.
#[derive(Clone)]
pub(super) struct Desk {
    pub inputs: mpsc::Sender<Input>,
    reader: Arc<Mutex<Ledger>>,
    allowances: Arc<Mutex<HashMap<Holder, Allowance>>>,
}

const UNAVAILABLE: (u16, &str) = (503, "the service cannot answer just now");

fn credentials<'a>(headers: &'a HeaderMap, scheme: &str) -> Option<&'a str> {
    let (own, rest) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    own.eq_ignore_ascii_case(scheme).then(|| rest.trim())
}

/// The password that a charger gives under its own name.
pub(super) fn password(headers: &HeaderMap, charger: &str) -> Option<Vec<u8>> {
    let pair = base64::engine::general_purpose::STANDARD_NO_PAD
        .decode(credentials(headers, "Basic")?.trim_end_matches('='))
        .ok()?;
    let password = pair.strip_prefix(charger.as_bytes())?.strip_prefix(b":")?;
    // Some chargers send the bytes that the secret's digits spell.
    Some(if password.len() == 16 {
        password.iter().flat_map(|byte| format!("{byte:02x}").into_bytes()).collect()
    } else {
        password.to_ascii_lowercase()
    })
}

impl Desk {
    pub fn new(inputs: mpsc::Sender<Input>, reader: Ledger) -> Self {
        Self { inputs, reader: Arc::new(Mutex::new(reader)), allowances: Arc::default() }
    }

    pub async fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Ledger) -> Result<T, fpamm_ledger::Error> + Send + 'static,
    ) -> Result<T, Denial> {
        let reader = Arc::clone(&self.reader);
        let outcome =
            tokio::task::spawn_blocking(move || work(&reader.lock().unwrap_or_else(PoisonError::into_inner))).await;
        outcome.ok().and_then(Result::ok).ok_or(UNAVAILABLE.into())
    }

    /// The zone of times that give no offset.
    pub async fn zone(&self) -> Result<Zone, Denial> {
        self.read(Ledger::zone).await
    }

    pub async fn ask<T>(&self, input: impl FnOnce(oneshot::Sender<T>) -> Input) -> Result<T, Denial> {
        let (reply, answer) = oneshot::channel();
        self.inputs.send(input(reply)).map_err(|_| UNAVAILABLE)?;
        tokio::time::timeout(limits::PATIENCE, answer).await.ok().and_then(Result::ok).ok_or(UNAVAILABLE.into())
    }

    /// It looks in the ledger each time, so a secret that has been replaced fails at once.
    pub async fn holder(&self, secret: Option<Vec<u8>>) -> Result<Holder, Denial> {
        let unknown = (401, "a secret is needed, and this is not one");
        let secret = secret.ok_or(unknown)?;
        let holder = self.read(move |ledger| ledger.holder(&secret)).await?.ok_or(unknown)?;
        let mut allowances = self.allowances.lock().unwrap_or_else(PoisonError::into_inner);
        allowances
            .entry(holder.clone())
            .or_insert_with(Allowance::new)
            .take()
            .map_err(|_| (429, "that is over 100 requests a second"))?;
        Ok(holder)
    }

    pub async fn bearer(&self, headers: &HeaderMap) -> Result<Holder, Denial> {
        self.holder(credentials(headers, "Bearer").map(|token| token.as_bytes().to_vec())).await
    }

    pub async fn operator(&self, headers: &HeaderMap) -> Result<(), Denial> {
        if self.bearer(headers).await? == Holder::Operator {
            Ok(())
        } else {
            Err((403, "only the operator's secret will do").into())
        }
    }

    pub async fn account(&self, headers: &HeaderMap) -> Result<String, Denial> {
        if let Holder::Account(name) = self.bearer(headers).await? {
            Ok(name)
        } else {
            Err((403, "only an account's secret will do").into())
        }
    }
}
