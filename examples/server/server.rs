use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use tenon_di::Stopping;
use tenon_di::axum::ScopeLayer;
use tenon_di::prelude::*;
use tokio::net::TcpListener;
use tokio::sync::SetOnce;

use crate::config::Config;
use crate::{Result, api};

#[derive(Injectable)]
pub struct Server {
    config: Arc<Config>,
    scopes: Scopes,
    /// Set once the server listens.
    #[inject(default)]
    pub address: SetOnce<SocketAddr>,
}

impl Server {
    /// Serves until it is asked to stop, and then answers the requests that it has accepted.
    pub async fn serve(self: Arc<Self>, stopping: Stopping) -> Result {
        let port = self.config.port;
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await.map_err(|error| {
            format!("cannot listen on port {port} ({error}): pass another as the argument")
        })?;
        let address = listener.local_addr()?;
        self.address.set(address)?;
        tracing::info!("listening on http://{address}");

        let app = api::routes().layer(ScopeLayer::from(self.scopes.clone()).completing());
        axum::serve(listener, app).with_graceful_shutdown(stopping).await?;
        tracing::info!("answered the last request");
        Ok(())
    }
}
