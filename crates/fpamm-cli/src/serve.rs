//! `serve`.

use std::net::SocketAddr;

use fpamm_serve::demo::Demo;
use fpamm_serve::{Error, Options, Service};

use crate::arguments::ServeOptions;
use crate::failure::Failure;
use crate::terminal::{self, print};

const USUAL: ([u8; 4], u16) = ([127, 0, 0, 1], 9000);

pub fn run(options: &ServeOptions) -> Result<(), Failure> {
    let failed = |error: Error| match error {
        Error::Ledger(error) => crate::market::failure(options.folder.as_deref().unwrap_or("the demo".as_ref()), error),
        Error::Setup { .. } => Failure::bad_input(error),
        _ => Failure::Failed(error.to_string()),
    };
    let (listen, log) = (options.listen.unwrap_or(USUAL.into()), |news: &str| terminal::note(news));
    if let Some(folder) = &options.folder {
        let mut settings = Options::new(listen);
        settings.tls = options.tls_cert.clone().zip(options.tls_key.clone());
        let service = Service::open(folder, settings).map_err(failed)?;
        announce(&service)?;
        return service.run(log).map_err(failed);
    }
    let any_port =
        |error: Error| if options.listen.is_some() { Err(error) } else { Demo::open(SocketAddr::new(listen.ip(), 0)) };
    let demo = Demo::open(listen).or_else(any_port).map_err(failed)?;
    let url = demo.service.url();
    announce(&demo.service)?;
    print(format!(
        "A made-up garage, where a minute passes each second. Ctrl-C ends it.\n  the operator  {url}/#{}\n  a driver      {url}/#{}\n  its ledger    {}\n",
        demo.operator,
        demo.driver,
        demo.folder.path().display()
    ))?;
    demo.run(|_| ()).map_err(failed)
}

fn announce(service: &Service) -> Result<(), Failure> {
    let stopper = service.stopper();
    let _ = ctrlc::set_handler(move || stopper.stop());
    if service.is_exposed() {
        terminal::warn(
            "this is open to a network without TLS, so secrets can be read on the way: give --tls-cert and --tls-key",
        );
    }
    print(format!("listening on {}\n", service.url()))
}
