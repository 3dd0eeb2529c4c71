use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use axum::serve::ListenerExt;
use futures_util::FutureExt;
use tenon_di::Container;
use tokio::net::TcpListener;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

use crate::{Result, api, tenant};

/// The service, running on loopback.
pub struct Server {
    pub address: SocketAddr,
    pub container: Container,
    stop: oneshot::Sender<()>,
    task: JoinHandle<Result>,
}

impl Server {
    /// Port 0 is any free port. A tenant is evicted once it has been unused for `max_idle`.
    pub async fn start(container: Container, port: u16, max_idle: Duration) -> Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
            .await
            .map_err(|error| format!("cannot listen on port {port}: {error}"))?;
        let address = listener.local_addr()?;
        container.start().await?;
        let (stop, stopped) = oneshot::channel();
        let task = tokio::spawn(serve(container.clone(), listener, max_idle, stopped));
        Ok(Self { address, container, stop, task })
    }

    /// Lets the open requests finish, and then closes every tenant.
    pub async fn stop(self) -> Result {
        drop(self.stop);
        self.task.await?
    }
}

async fn serve(
    container: Container,
    listener: TcpListener,
    max_idle: Duration,
    stopped: oneshot::Receiver<()>,
) -> Result {
    let listener = listener.tap_io(|socket| _ = socket.set_nodelay(true));
    let serving = axum::serve(listener, api::router(container.clone()));
    let served = tokio::select! {
        outcome = serving.with_graceful_shutdown(stopped.map(drop)) => outcome,
        never = tenant::evict_when_idle(&container, max_idle) => never,
    };
    container.shutdown().await?;
    Ok(served?)
}
