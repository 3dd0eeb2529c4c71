//! The standard health service has a unary and a streaming method, and needs no generated code.

use ::tonic::transport::server::TcpIncoming;
use ::tonic::transport::{Channel, Server};
use ::tonic::{Code, Request, Response, Status};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use tenon_di::tonic::{RequestExt, ScopeLayer};
use tokio::task::JoinSet;
use tonic_health::pb::health_client::HealthClient;
use tonic_health::pb::health_server::{Health, HealthServer};
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};

use super::*;

/// Users are numbers here, so that a response can name one.
fn reply(user: &str) -> HealthCheckResponse {
    HealthCheckResponse { status: user.parse().unwrap() }
}

fn identify(request: &Request<HealthCheckRequest>) -> Result<Scope, Status> {
    let scope = request.scope()?;
    scope.insert(User(request.metadata().get("x-user").unwrap().to_str().unwrap().into()))?;
    Ok(scope)
}

#[::tonic::async_trait]
impl Health for App {
    async fn check(
        &self,
        request: Request<HealthCheckRequest>,
    ) -> Result<Response<HealthCheckResponse>, Status> {
        let scope = identify(&request)?;
        let session = scope.resolve_async::<dyn Named>().await?;
        match request.get_ref().service.as_str() {
            "broken" => drop(scope.resolve::<Broken>()?),
            "hang" => drop(self.hang().await),
            "panic" => panic!("in the handler"),
            _ => {}
        }
        Ok(Response::new(reply(&session.name())))
    }

    type WatchStream = BoxStream<'static, Result<HealthCheckResponse, Status>>;

    async fn watch(
        &self,
        request: Request<HealthCheckRequest>,
    ) -> Result<Response<Self::WatchStream>, Status> {
        let chunks = self.chunks(identify(&request)?, request.get_ref().service == "endless");
        Ok(Response::new(chunks.map_ok(|user| reply(&user)).err_into().boxed()))
    }
}

async fn serve(
    has_layer: bool,
) -> (App, HealthClient<Channel>, JoinSet<Result<(), ::tonic::transport::Error>>) {
    let (app, mut server) = (App::new(), JoinSet::new());
    let incoming = TcpIncoming::bind((Ipv4Addr::LOCALHOST, 0).into()).unwrap();
    let endpoint =
        Channel::from_shared(format!("http://{}", incoming.local_addr().unwrap())).unwrap();
    let service = HealthServer::new(app.clone());
    if has_layer {
        server.spawn(
            Server::builder()
                .layer(ScopeLayer::new(app.container.clone()))
                .add_service(service)
                .serve_with_incoming(incoming),
        );
    } else {
        server.spawn(Server::builder().add_service(service).serve_with_incoming(incoming));
    }
    (app, HealthClient::new(endpoint.timeout(PATIENCE).connect().await.unwrap()), server)
}

fn request(action: &str, user: i32) -> Request<HealthCheckRequest> {
    let mut request = Request::new(HealthCheckRequest { service: action.into() });
    request.metadata_mut().insert("x-user", user.into());
    request
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn concurrent_calls_each_see_their_own_scope() {
    let (app, client, _server) = serve(true).await;
    let calls = (0..20).map(async |user| client.clone().watch(request("", user)).await);
    let responses = futures::future::try_join_all(calls).await.unwrap();
    app.resume.fire();
    for (user, response) in (0..).zip(responses) {
        let statuses: Vec<_> =
            response.into_inner().map_ok(|reply| reply.status).try_collect().await.unwrap();
        assert_eq!(statuses, [user; 2]);
        app.wait_for(&format!("closed {user}")).await;
    }
    assert_eq!(app.log.entries().len(), 3 * 20);
}

#[tokio::test]
async fn the_scope_of_a_unary_call_is_closed() {
    let (app, mut client, _server) = serve(true).await;
    assert_eq!(client.check(request("", 7)).await.unwrap().into_inner().status, 7);
    app.assert_closed_once("7").await;
}

#[tokio::test]
async fn the_scope_lives_until_the_stream_has_ended() {
    let (app, mut client, _server) = serve(true).await;
    let mut stream = client.watch(request("", 7)).await.unwrap().into_inner();
    stream.message().await.unwrap().unwrap();
    assert_eq!(app.log.entries(), ["opened 7"]);
    app.resume.fire();
    assert_eq!(stream.message().await.unwrap().unwrap().status, 7);
    app.assert_closed_once("7").await;
}

#[tokio::test]
async fn a_disconnect_closes_the_scope_in_mid_stream_or_in_the_handler() {
    let (app, mut client, _server) = serve(true).await;
    client.watch(request("endless", 7)).await.unwrap().into_inner().message().await.unwrap();
    app.assert_closed_once("7").await;

    let (app, mut client, _server) = serve(true).await;
    tokio::select! {
        _ = client.check(request("hang", 7)) => panic!("the handler should hang"),
        () = app.wait_for("hanging") => {}
    }
    app.assert_closed_once("7").await;
}

#[tokio::test]
async fn a_panic_or_a_timeout_closes_the_scope() {
    for action in ["panic", "hang"] {
        let (app, mut client, _server) = serve(true).await;
        let mut request = request(action, 7);
        request.set_timeout(Duration::from_secs(1));
        client.check(request).await.unwrap_err();
        app.assert_closed_once("7").await;
    }
}

#[tokio::test]
async fn a_resolution_failure_is_internal_and_gives_nothing_away() {
    let (_app, mut client, _server) = serve(true).await;
    let status = client.check(request("broken", 4242)).await.unwrap_err();
    assert_eq!((status.code(), status.message()), (Code::Internal, "internal server error"));
    assert_mentions(traces::errors(), &["the password of 4242"]);
}

#[tokio::test]
async fn a_forgotten_layer_says_so() {
    let (_app, mut client, _server) = serve(false).await;
    assert_mentions(
        client.check(request("", 7)).await.unwrap_err().message(),
        &["missing its `ScopeLayer`"],
    );
    assert_mentions(traces::errors(), &["to `Server::builder()`"]);
}

#[tokio::test]
async fn one_service_can_have_a_layer_of_its_own() {
    use tower::Layer;

    for is_completing in [false, true] {
        let (app, incoming) =
            (App::new(), TcpIncoming::bind((Ipv4Addr::LOCALHOST, 0).into()).unwrap());
        let endpoint = Channel::from_shared(format!("http://{}", incoming.local_addr().unwrap()));
        let (layer, service) = (ScopeLayer::new(app.container.clone()), HealthServer::new(app));
        let router = if is_completing {
            Server::builder().add_service(layer.completing().layer(service))
        } else {
            Server::builder().add_service(layer.layer(service))
        };
        tokio::spawn(router.serve_with_incoming(incoming));
        let channel = endpoint.unwrap().timeout(PATIENCE).connect().await.unwrap();
        let reply = HealthClient::new(channel).check(request("", 7)).await.unwrap();
        assert_eq!(reply.into_inner().status, 7);
    }
}
