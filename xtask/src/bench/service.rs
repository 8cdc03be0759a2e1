//! The service: a thousand chargers over real sockets, and a year of twenty.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant, SystemTime};

use fpamm_core::{Random, Seed};
use fpamm_ledger::site::{Books, Event, Holder, Jotting, Journal};
use fpamm_ledger::{Ledger, Seeds};
use fpamm_report::tables::Table;
use fpamm_report::words::amount;
use fpamm_serve::hub::Store;
use fpamm_serve::rehearsal::{Car, Twin, Yard};
use fpamm_serve::{Options, Service};
use fpamm_sim::Draft;
use futures_util::{SinkExt, StreamExt};
use tokio_tungstenite::tungstenite::Message;

use crate::{Result, markdown};

const CROWD: usize = 1000;
const REPORT_SECONDS: i64 = 10;
const CROWD_SECONDS: u64 = 50;
const GARAGE: usize = 20;

fn now() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs() as i64)
}

/// Each charger has an account of its own, and there is too little for all.
fn site(folder: &Path, chargers: usize) -> Result<Ledger> {
    let rows = |row: &dyn Fn(usize) -> String| (0..chargers).map(row).collect::<String>();
    let keys = format!(
        "market.clearing = 'metered'\nsite = {{ phases = 3, supply_amps = {}, chargers = 'c', tags = 't' }}",
        5 * chargers / 2
    );
    let wired = rows(&|nth| format!("{nth:04},{}\n", fpamm_site::Wiring::rotated(nth, 3)));
    let draft = Draft::text("site", &keys).with_file("c", format!("charger,wiring\n{wired}"));
    let draft = draft.with_file("t", format!("tag,account\n{}", rows(&|nth| format!("{nth},flat {nth}\n"))));
    Ok(Ledger::create(folder, &draft.load_live()?, Seeds::Secret)?)
}

pub fn child(folder: &Path) -> Result {
    let service = Service::open(folder, Options::new(([127, 0, 0, 1], 0).into()))?;
    println!("{}", service.url());
    Ok(service.run(|_| ())?)
}

struct Running(Child, String);

impl Running {
    fn start(folder: &Path) -> Result<Self> {
        let mut child =
            Command::new(std::env::current_exe()?).arg("serve").arg(folder).stdout(Stdio::piped()).spawn()?;
        let url = child.stdout.take().and_then(|out| BufReader::new(out).lines().next()?.ok());
        Ok(Self(child, url.ok_or("the service did not start")?))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

/// One charger with a car that never fills, and how long each of its calls waited, in ms.
async fn charger(url: String, nth: usize, secret: String, until: Instant) -> Result<Vec<f64>> {
    tokio::time::sleep(Duration::from_millis((1000 * REPORT_SECONDS as usize * nth / CROWD) as u64)).await;
    let (mut socket, _) =
        tokio_tungstenite::connect_async(fpamm_serve::demo::greeting(&url, &format!("{nth:04}"), &secret)?).await?;
    let (mut twin, mut waits, mut asked) = (Twin::new(0, 86_400, now()), Vec::new(), None::<Instant>);
    twin.plug_in(now(), &nth.to_string(), Car { wanted_wh: 1e6, amps: 32.0, phases: 1 });
    let mut ticks = tokio::time::interval(Duration::from_secs(REPORT_SECONDS as u64));
    while Instant::now() < until {
        tokio::select! {
            _ = ticks.tick() => twin.report(now()),
            heard = socket.next() => if let Message::Text(text) = heard.ok_or("a socket was closed")?? {
                match twin.hear(&text, now()) {
                    Some(answer) => socket.send(Message::text(answer)).await?,
                    None => waits.extend(asked.take().map(|asked| 1e3 * asked.elapsed().as_secs_f64())),
                }
            },
        }
        if let Some(call) = twin.next_call() {
            asked = Some(Instant::now());
            socket.send(Message::text(call)).await?;
        }
    }
    Ok(waits)
}

fn percentile_99(mut figures: Vec<f64>) -> f64 {
    figures.sort_by(f64::total_cmp);
    figures[figures.len() * 99 / 100]
}

/// No answer that must be durable can be quicker than this.
fn disk_ms(folder: &Path) -> Result<f64> {
    let mut file = std::fs::File::create(folder.join("probe"))?;
    let write = |_| {
        let began = Instant::now();
        file.write_all(&[0; 4096]).and_then(|()| file.sync_all()).map(|()| 1e3 * began.elapsed().as_secs_f64())
    };
    Ok(percentile_99((0..300).map(write).collect::<std::io::Result<_>>()?))
}

fn crowd(folder: &Path) -> Result<Vec<(&'static str, f64)>> {
    let (mut ledger, _) = (site(folder, CROWD)?, rlimit::increase_nofile_limit(u64::MAX));
    let secrets = (0..CROWD)
        .map(|nth| ledger.new_secret(&Holder::Charger(format!("{nth:04}"))))
        .collect::<std::result::Result<Vec<_>, _>>()?;
    let (service, until) = (Running::start(folder)?, Instant::now() + Duration::from_secs(CROWD_SECONDS));
    let waits = tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let tasks = Vec::from_iter(
            secrets
                .into_iter()
                .enumerate()
                .map(|(nth, secret)| tokio::spawn(charger(service.1.clone(), nth, secret, until))),
        );
        let mut waits = Vec::new();
        for task in tasks {
            waits.extend(task.await??);
        }
        Result::Ok(waits)
    })?;
    let peak_mb = super::timed::peak_mb(&service.0.id().to_string()).unwrap_or(f64::NAN);
    let (count, wait_ms, disk_ms) = (waits.len() as f64, percentile_99(waits), disk_ms(folder)?);
    Ok(vec![
        ("1,000 chargers: calls answered", count),
        ("Their wait at the 99th percentile (ms)", wait_ms),
        ("That, over a bare durable write's", wait_ms / disk_ms),
        ("Peak memory (MB)", peak_mb),
    ])
}

/// A ledger that is written only now and then, which leaves the same rows much sooner.
struct Hurried(Journal, u64);

impl Store for Hurried {
    fn books(&self) -> &Books {
        self.0.books()
    }

    fn step(&mut self, time: i64, events: Vec<Event>) {
        self.0.step(time, events);
    }

    fn save(&mut self, jottings: &[Jotting]) -> std::result::Result<(), String> {
        self.1 += 1;
        if self.1.is_multiple_of(1000) { Store::save(&mut self.0, jottings) } else { Ok(()) }
    }

    fn notes(&self) -> std::result::Result<Vec<(String, String)>, String> {
        Store::notes(&self.0)
    }

    fn tagged(&self, tag: &str) -> std::result::Result<Option<(String, usize)>, String> {
        Store::tagged(&self.0, tag)
    }
}

/// Every car comes each evening for some 12 kWh, and its meter is read each minute.
fn year(folder: &Path) -> Result<Vec<(&'static str, f64)>> {
    let (ledger, start, mut random) = (site(folder, GARAGE)?, now() - 366 * 86_400, Random::new(Seed([1; 32])));
    let mut yard = Yard::new(Hurried(Journal::open(folder)?, 0), 60, start)?;
    let mut times = [(0, 0); GARAGE];
    for minute in 0..365 * 1440 {
        let time = start + 60 * minute as i64;
        for (nth, (twin, times)) in yard.twins.iter_mut().zip(&mut times).enumerate() {
            match minute % 1440 {
                0 => *times = (1 + random.below(240), 400 + random.below(700)),
                own if own == times.0 => {
                    let (amps, phases) = if nth % 4 == 0 { (16.0, 3) } else { (32.0, 1) };
                    twin.plug_in(time, &nth.to_string(), Car { wanted_wh: 1.2e4 * random.exponential(), amps, phases });
                }
                own if own == times.1 => _ = twin.unplug(time),
                _ => {}
            }
        }
        yard.run_to(time);
    }
    drop(yard);
    let began = Instant::now();
    drop(Running::start(folder)?);
    let (restart, began) = (began.elapsed().as_secs_f64(), Instant::now());
    let steps = ledger.verify(None)?.intervals as f64;
    let bytes: u64 = std::fs::read_dir(folder)?.filter_map(|file| Some(file.ok()?.metadata().ok()?.len())).sum();
    Ok(vec![
        ("A year of 20 chargers: steps", steps),
        ("Its ledger (MB)", bytes as f64 / 1e6),
        ("A restart (s)", restart),
        ("`verify` (s)", began.elapsed().as_secs_f64()),
    ])
}

pub fn table(folder: &Path) -> Result<Table> {
    let figures = crowd(&folder.join("crowd"))?.into_iter().chain(year(&folder.join("year"))?);
    Ok(markdown::table_of(
        &["The service", "Measured"],
        figures.map(|(name, figure)| vec![name.to_owned(), amount(figure)]).collect(),
    ))
}
