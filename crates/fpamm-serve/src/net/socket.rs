//! One charger's WebSocket.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use axum::extract::ws::{CloseFrame, Message, WebSocket, close_code};
use futures_util::{SinkExt, StreamExt};
use tokio::sync::{Semaphore, mpsc};
use tokio::time::{Instant, interval_at, sleep, timeout};

use super::access::{Allowance, Desk};
use crate::limits;
use crate::service::Input;

/// How many of a charger's messages may wait for the hub.
const WAITING_MESSAGES: usize = 4;

static LAST_SOCKET: AtomicU64 = AtomicU64::new(0);

/// Carries messages both ways until either side ends it, or the secret is replaced.
pub(super) async fn carry(socket: WebSocket, desk: Desk, name: String, secret: Option<Vec<u8>>) {
    let (id, (outbox, mut outgoing)) =
        (LAST_SOCKET.fetch_add(1, Ordering::Relaxed), mpsc::channel(limits::QUEUED_MESSAGES));
    let (mut sink, mut stream) = socket.split();
    let _ = desk.inputs.send(Input::Connected(name, id, outbox));
    let read = async {
        let (mut allowance, waiting) = (Allowance::new(), Arc::new(Semaphore::new(WAITING_MESSAGES)));
        loop {
            while let Err(wait) = allowance.take() {
                sleep(wait).await;
            }
            let text = match timeout(3 * limits::PING, stream.next()).await {
                Ok(Some(Ok(Message::Text(text)))) => text.to_string(),
                Ok(Some(Ok(Message::Binary(bytes)))) => String::from_utf8_lossy(&bytes).into_owned(),
                Ok(Some(Ok(Message::Ping(_) | Message::Pong(_)))) => continue,
                Ok(Some(Err(_))) => return (close_code::SIZE, "a message is over 1 MB, or is broken"),
                _ => return (close_code::NORMAL, ""),
            };
            let Ok(permit) = Arc::clone(&waiting).acquire_owned().await else { return (close_code::AWAY, "") };
            let _ = desk.inputs.send(Input::Text(id, text, permit));
        }
    };
    let write = async {
        let mut pings = interval_at(Instant::now() + limits::PING, limits::PING);
        loop {
            let message = tokio::select! {
                text = outgoing.recv() => match text {
                    Some(text) => Message::text(text),
                    None => return (close_code::NORMAL, "this socket is no longer used"),
                },
                _ = pings.tick() => match desk.holder(secret.clone()).await {
                    Err(denial) if denial.0 == 401 => return (close_code::POLICY, "its secret has been replaced"),
                    _ => Message::Ping(Default::default()),
                },
            };
            if !matches!(timeout(limits::PATIENCE, sink.send(message)).await, Ok(Ok(()))) {
                return (close_code::AWAY, "");
            }
        }
    };
    let (code, reason) = tokio::select! { end = read => end, end = write => end };
    let _ = desk.inputs.send(Input::Closed(id));
    let _ = timeout(limits::PATIENCE, async {
        let _ = sink.send(Message::Close(Some(CloseFrame { code, reason: reason.into() }))).await;
        sink.close().await
    })
    .await;
}
