//! The running service: a thread for the hub and the disk, and one for the sockets.

use std::collections::HashMap;
use std::net::{SocketAddr, TcpListener};
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant, SystemTime};

use fpamm_ledger::Ledger;
use fpamm_ledger::site::Journal;
use serde_json::Value;
use tokio::sync::{Notify, OwnedSemaphorePermit, oneshot};
use tokio_rustls::TlsAcceptor;

use crate::hub::{Hub, Now, Order, Out, Refusal, Socket};
use crate::{Error, net};

/// The hub settles this often while nothing comes in, and this soon after something has.
const TICKS: [Duration; 2] = [Duration::from_millis(200), Duration::from_millis(20)];
/// The most inputs that share one write to the disk.
const BATCH: usize = 500;

/// How to serve. Start from [`Options::new`] and change fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Where to listen. Port 0 picks one.
    pub listen: SocketAddr,
    /// PEM files of a chain of certificates and of its key, to speak TLS. Default none.
    pub tls: Option<(PathBuf, PathBuf)>,
}

impl Options {
    /// Without TLS.
    pub fn new(listen: SocketAddr) -> Self {
        Self { listen, tls: None }
    }
}

/// The site's time. It follows the system's clock forward and never back, or else runs fast from a given start.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    began: Instant,
    start_ms: i64,
    speed: i64,
}

fn system_ms() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as i64)
}

impl Clock {
    pub fn real() -> Self {
        Self { began: Instant::now(), start_ms: system_ms(), speed: 1 }
    }

    pub fn quick(start: i64, speed: i64) -> Self {
        Self { began: Instant::now(), start_ms: 1000 * start, speed }
    }

    pub fn now(&mut self) -> Now {
        let ms = self.began.elapsed().as_millis() as i64;
        if self.speed == 1 {
            self.start_ms = self.start_ms.max(system_ms() - ms);
        }
        Now { ms: ms as u64, time: (self.start_ms + self.speed * ms) / 1000 }
    }
}

/// What the sockets hand to the hub.
pub(crate) enum Input {
    Connected(String, Socket, tokio::sync::mpsc::Sender<String>),
    /// The permit holds back the charger's later messages until this one is dealt with.
    Text(Socket, String, OwnedSemaphorePermit),
    Closed(Socket),
    Order(Order, oneshot::Sender<Result<(), Refusal>>),
    /// The operator's view, or an account's.
    View(Option<String>, oneshot::Sender<Value>),
}

/// Stops a [`Service`], from any thread.
#[derive(Clone, Debug)]
pub struct Stopper(Arc<Notify>);

impl Stopper {
    /// Makes [`Service::run`] return. Chargers keep their limits.
    pub fn stop(&self) {
        self.0.notify_one();
    }
}

/// A site whose ledger is open and whose address is bound.
pub struct Service {
    hub: Hub<Journal>,
    reader: Ledger,
    listener: TcpListener,
    address: SocketAddr,
    tls: Option<TlsAcceptor>,
    clock: Clock,
    stopper: Stopper,
}

impl Service {
    /// Opens the site in `folder`, and starts to listen.
    ///
    /// # Errors
    /// If the ledger is not a site's or another service has it, or the address or the certificate is at fault.
    pub fn open(folder: &Path, options: Options) -> Result<Self, Error> {
        Self::with_clock(folder, &options, Clock::real())
    }

    pub(crate) fn with_clock(folder: &Path, options: &Options, mut clock: Clock) -> Result<Self, Error> {
        let tls = options.tls.as_ref().map(|(chain, key)| net::tls(chain, key)).transpose()?;
        let hub =
            Hub::new(Journal::open(folder)?, clock.now()).map_err(|cause| Error::setup(folder.display(), cause))?;
        let listener = TcpListener::bind(options.listen).map_err(|error| Error::setup(options.listen, error))?;
        listener.set_nonblocking(true)?;
        let (address, stopper) = (listener.local_addr()?, Stopper(Arc::default()));
        Ok(Self { hub, reader: Ledger::open(folder)?, listener, address, tls, clock, stopper })
    }

    /// Where its page is, as in `http://127.0.0.1:9000`.
    pub fn url(&self) -> String {
        format!("{}://{}", if self.tls.is_some() { "https" } else { "http" }, self.address)
    }

    /// Whether secrets will cross a network in the clear.
    pub fn is_exposed(&self) -> bool {
        self.tls.is_none() && !self.address.ip().is_loopback()
    }

    /// A way to stop it.
    pub fn stopper(&self) -> Stopper {
        self.stopper.clone()
    }

    /// Serves until it is stopped, and gives `log` each piece of news for the operator.
    ///
    /// # Errors
    /// If the system fails it.
    pub fn run(self, log: impl FnMut(&str) + Send) -> Result<(), Error> {
        self.run_beside(log, std::future::pending())
    }

    /// The same, with more work on the sockets' thread.
    pub(crate) fn run_beside(self, log: impl FnMut(&str) + Send, work: impl Future<Output = ()>) -> Result<(), Error> {
        // Each charger is an open file, and the usual limit on those is about a thousand.
        let _ = rlimit::increase_nofile_limit(u64::MAX);
        let Self { hub, reader, listener, tls, clock, stopper, .. } = self;
        let (inputs, queue) = mpsc::channel();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().max_blocking_threads(2).build()?;
        std::thread::scope(|scope| {
            let (is_alive, has_died) = oneshot::channel::<()>();
            scope.spawn(move || (drive(hub, &queue, clock, log), drop(is_alive)));
            let outcome = runtime.block_on(async {
                tokio::select! {
                    outcome = net::serve(listener, tls, inputs, reader) => outcome,
                    () = stopper.0.notified() => Ok(()),
                    () = work => Ok(()),
                    _ = has_died => Err(std::io::Error::other("its hub has stopped")),
                }
            });
            // This drops every sender, which ends the hub.
            drop(runtime);
            Ok(outcome?)
        })
    }
}

/// Runs the hub until nothing can reach it.
fn drive(mut hub: Hub<Journal>, queue: &mpsc::Receiver<Input>, mut clock: Clock, mut log: impl FnMut(&str)) {
    let (mut sockets, mut tick) = (HashMap::new(), Duration::ZERO);
    loop {
        let first = match queue.recv_timeout(tick) {
            Err(mpsc::RecvTimeoutError::Disconnected) => return,
            first => first.ok(),
        };
        tick = TICKS[usize::from(first.is_some())];
        let (now, mut permits, mut orders, mut views) = (clock.now(), Vec::new(), Vec::new(), Vec::new());
        for input in first.into_iter().chain(queue.try_iter().take(BATCH)) {
            match input {
                Input::Connected(name, socket, outbox) => {
                    sockets.insert(socket, outbox);
                    hub.connect(&name, socket, now);
                }
                Input::Text(socket, text, permit) => {
                    hub.receive(socket, &text, now);
                    permits.push(permit);
                }
                Input::Closed(socket) => {
                    sockets.remove(&socket);
                    hub.disconnect(socket);
                }
                Input::Order(order, reply) => orders.push((hub.order(order, now), reply)),
                Input::View(account, reply) => views.push((account, reply)),
            }
        }
        // Dropping a socket's outbox closes it.
        let is_saved = hub.settle(now, &mut |out| match out {
            Out::Send(socket, text) => {
                _ = sockets
                    .get(&socket)
                    .is_some_and(|outbox| outbox.try_send(text).is_err())
                    .then(|| sockets.remove(&socket))
            }
            Out::Close(socket) => _ = sockets.remove(&socket),
            Out::Log(news) => log(&news),
        });
        let saved = if is_saved {
            Ok(())
        } else {
            Err((503, "it is heeded where it lowers a limit, but the ledger cannot be written"))
        };
        orders.into_iter().for_each(|(outcome, reply)| _ = reply.send(outcome.and(saved)));
        for (account, reply) in views {
            let _ = reply.send(account.map_or_else(|| hub.status(now), |account| hub.standing(&account, now)));
        }
    }
}
