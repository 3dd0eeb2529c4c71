//! A minimal tonic server with a scope for each call, and a client that calls it once.

use std::error::Error;
use std::net::Ipv4Addr;
use std::sync::Arc;

use tenon_di::prelude::*;
use tenon_di::tonic::{RequestExt, ScopeLayer};
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status};

use self::generated::greeter_client::GreeterClient;
use self::generated::greeter_server::{Greeter, GreeterServer};

#[allow(clippy::pedantic, reason = "tonic writes this")]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/hello.Greeter.rs"));
}

struct Caller(String);

#[derive(Injectable)]
struct Greeting(Arc<Caller>);

struct Rpc;

#[tonic::async_trait]
impl Greeter for Rpc {
    async fn greet(&self, request: Request<String>) -> Result<Response<String>, Status> {
        let scope = request.scope()?;
        scope.insert(Caller(request.into_inner()))?;
        let greeting = scope.resolve_async::<Greeting>().await?;
        Ok(Response::new(format!("hello, {}", greeting.0.0)))
    }
}

async fn serve_and_call(name: &str) -> Result<String, Box<dyn Error>> {
    let mut services = Registry::new();
    services.scope_value::<Caller>();
    services.add::<Greeting>(Scoped);

    let incoming = TcpIncoming::bind((Ipv4Addr::LOCALHOST, 0).into())?;
    let url = format!("http://{}", incoming.local_addr()?);
    let server = Server::builder()
        .layer(ScopeLayer::new(services.build()?))
        .add_service(GreeterServer::new(Rpc));
    tokio::spawn(server.serve_with_incoming(incoming));

    Ok(GreeterClient::connect(url).await?.greet(name.to_owned()).await?.into_inner())
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    println!("{}", serve_and_call("ada").await?);
    Ok(())
}

#[tokio::test]
async fn the_service_greets_its_caller() {
    assert_eq!(serve_and_call("ada").await.unwrap(), "hello, ada");
}
