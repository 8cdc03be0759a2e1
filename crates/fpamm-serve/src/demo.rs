//! A made-up garage, whose simulated chargers connect over real sockets on a quick clock.

use std::time::Duration;

use base64::Engine;
use fpamm_core::{Random, Seed};
use fpamm_ledger::site::Holder;
use fpamm_ledger::{Ledger, Seeds};
use fpamm_scenario::Draft;
use futures_util::{SinkExt, StreamExt};
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::{self, Message};

use crate::rehearsal::{Car, Twin};
use crate::service::Clock;
use crate::{Error, Options, Service};

const FLATS: usize = 10;
/// A minute passes each second.
const SPEED: i64 = 60;
const START_HOUR: i64 = 17;
const KEYS: &str = "market.clearing = 'metered'\nsite = { phases = 3, supply_amps = 32, chargers = 'chargers.csv', tags = 'tags.csv' }";

/// A service with a garage of its own, which lasts until it stops.
pub struct Demo {
    /// The service.
    pub service: Service,
    /// The operator's secret.
    pub operator: String,
    /// One driver's secret.
    pub driver: String,
    /// Where its ledger is.
    pub folder: tempfile::TempDir,
    chargers: Vec<(String, String)>,
    clock: Clock,
}

/// The opening request of a charger's socket, at a service whose page is at `url`.
pub fn greeting(url: &str, name: &str, secret: &str) -> Result<tungstenite::http::Request<()>, tungstenite::Error> {
    let url = url.replace("http://", "ws://").replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:");
    let mut request = format!("{url}/ocpp/{name}").into_client_request()?;
    let pair = base64::engine::general_purpose::STANDARD.encode(format!("{name}:{secret}"));
    request.headers_mut().insert("Authorization", format!("Basic {pair}").try_into()?);
    request.headers_mut().insert("Sec-WebSocket-Protocol", "ocpp1.6".try_into()?);
    Ok(request)
}

impl Demo {
    /// Makes the garage, and starts to listen. It speaks no TLS.
    pub fn open(listen: std::net::SocketAddr) -> Result<Self, Error> {
        let rows = |row: &dyn Fn(usize) -> String| (1..=FLATS).map(row).collect::<String>();
        let chargers = rows(&|flat| format!("bay-{flat:02},{}\n", fpamm_site::Wiring::rotated(flat, 3)));
        let draft = Draft::text("demo", KEYS).with_file("chargers.csv", format!("charger,wiring\n{chargers}"));
        let draft =
            draft.with_file("tags.csv", format!("tag,account\n{}", rows(&|flat| format!("card{flat},Flat {flat}\n"))));
        let folder = tempfile::tempdir()?;
        let mut ledger =
            Ledger::create(folder.path(), &draft.load_live().map_err(fpamm_ledger::Error::from)?, Seeds::Secret)?;
        let (operator, driver) =
            (ledger.new_secret(&Holder::Operator)?, ledger.new_secret(&Holder::Account("Flat 1".to_owned()))?);
        let charger = |name: String| Ok((name.clone(), ledger.new_secret(&Holder::Charger(name))?));
        let chargers = (1..=FLATS).map(|flat| format!("bay-{flat:02}")).map(charger).collect::<Result<_, Error>>()?;
        let clock = Clock::quick(Clock::real().now().time / 86_400 * 86_400 + 3600 * START_HOUR, SPEED);
        let service = Service::with_clock(folder.path(), &Options::new(listen), clock)?;
        Ok(Self { service, operator, driver, folder, chargers, clock })
    }

    /// As [`Service::run`].
    pub fn run(self, log: impl FnMut(&str) + Send) -> Result<(), Error> {
        let (url, clock, chargers) = (self.service.url(), self.clock, self.chargers);
        self.service.run_beside(log, async move {
            for ((name, secret), flat) in chargers.into_iter().zip(1..) {
                greeting(&url, &name, &secret)
                    .into_iter()
                    .for_each(|greeting| _ = tokio::spawn(bay(greeting, flat, clock)));
            }
            std::future::pending().await
        })
    }
}

/// One flat's charger and car. Most are there from the start. Some stay the night, and the others come and go.
async fn bay(greeting: tungstenite::http::Request<()>, flat: u64, mut clock: Clock) -> Result<(), tungstenite::Error> {
    let (mut socket, _) = tokio_tungstenite::connect_async(greeting).await?;
    let (mut random, start) = (Random::new(Seed::derive(0, flat, 0, 0)), clock.now().time);
    let (mut twin, mut change_at) = (Twin::new(0, 60, start), start + 900 * (flat as i64 - 7).max(0));
    let mut ticks = tokio::time::interval(Duration::from_millis(100));
    loop {
        let heard = tokio::select! { heard = socket.next() => heard, _ = ticks.tick() => Some(Ok(Message::Pong(Default::default()))) };
        let time = clock.now().time;
        let answer = if let Message::Text(text) = heard.ok_or(tungstenite::Error::ConnectionClosed)?? {
            twin.hear(&text, time)
        } else {
            None
        };
        twin.advance(time);
        if time >= change_at {
            let (stays, is_away) = if flat.is_multiple_of(3) { (13.0, 9.0) } else { (2.5, 1.5) };
            let hours = if twin.unplug(time).is_some() { is_away } else { stays };
            if hours == stays {
                let (amps, phases) = [(16.0, 3), (32.0, 1), (16.0, 1), (32.0, 1)][flat as usize % 4];
                twin.plug_in(
                    time,
                    &format!("card{flat}"),
                    Car { wanted_wh: 4e3 + 1.5e4 * random.uniform(), amps, phases },
                );
            }
            change_at = time + (3600.0 * hours * (0.6 + 0.8 * random.uniform())) as i64;
        }
        for text in answer.into_iter().chain(twin.next_call()) {
            socket.send(Message::text(text)).await?;
        }
    }
}
