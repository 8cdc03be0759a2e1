//! Takes connections, and hands each to the routes.

mod access;
mod bodies;
mod metrics;
mod routes;
mod socket;

use std::path::Path;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use fpamm_ledger::Ledger;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::Semaphore;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::service::Input;
use crate::{Error, limits};

pub(crate) fn tls(chain: &Path, key: &Path) -> Result<TlsAcceptor, Error> {
    let unreadable = |path: &Path, what: &str, error| {
        Error::setup(path.display(), format!("it is not {what} in PEM form ({error})"))
    };
    let certificates = CertificateDer::pem_file_iter(chain).and_then(Iterator::collect);
    let certificates = certificates.map_err(|error| unreadable(chain, "a chain of certificates", error))?;
    let secret = PrivateKeyDer::from_pem_file(key).map_err(|error| unreadable(key, "a private key", error))?;
    #[allow(
        deprecated,
        reason = "it lacks post-quantum exchanges, which no charger speaks, and is far lighter to build"
    )]
    let builder = ServerConfig::builder_with_provider(tokio_rustls::rustls::crypto::ring::default_provider().into());
    let config = builder
        .with_safe_default_protocol_versions()
        .and_then(|own| own.with_no_client_auth().with_single_cert(certificates, secret));
    Ok(Arc::new(
        config.map_err(|error| Error::setup(chain.display(), format!("it does not go with its key ({error})")))?,
    )
    .into())
}

async fn converse(stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static, routes: axum::Router) {
    let mut http = hyper::server::conn::http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(limits::PATIENCE).max_buf_size(limits::HEADER_BYTES);
    // A charger's socket lives on by itself once it is upgraded.
    let _ = timeout(
        limits::HTTP_LIFE,
        http.serve_connection(TokioIo::new(stream), TowerToHyperService::new(routes)).with_upgrades(),
    )
    .await;
}

pub(crate) async fn serve(
    listener: std::net::TcpListener,
    tls: Option<TlsAcceptor>,
    inputs: mpsc::Sender<Input>,
    reader: Ledger,
) -> std::io::Result<()> {
    let (listener, routes) =
        (tokio::net::TcpListener::from_std(listener)?, routes::router(access::Desk::new(inputs, reader)));
    let places = Arc::new(Semaphore::new(limits::CONNECTIONS));
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // The system is out of files, or the caller has gone.
            tokio::time::sleep(Duration::from_millis(50)).await;
            continue;
        };
        let Ok(place) = Arc::clone(&places).try_acquire_owned() else { continue };
        let (routes, tls, _) = (routes.clone(), tls.clone(), stream.set_nodelay(true));
        tokio::spawn(async move {
            match tls {
                None => converse(stream, routes).await,
                Some(tls) => {
                    if let Ok(Ok(stream)) = timeout(limits::PATIENCE, tls.accept(stream)).await {
                        converse(stream, routes).await;
                    }
                }
            }
            drop(place);
        });
    }
}
