//! Which scope a request gets, and which scopes outlive it.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::Request;
use axum::response::Response;
use tenon_di::prelude::*;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::User;
use super::completing::{Transaction, assert_replaced, save, slowly, transaction};
use super::harness::*;
use crate::support::*;

on_every_framework! { once:
    layers_of_two_containers_open_one_scope_of_each
    a_request_opens_inside_its_parent_scope
    a_parent_scope_is_left_for_a_layer_of_its_own_container
    a_request_whose_parent_is_closed_is_unavailable
    a_request_whose_parent_closes_under_it_is_not_reported_as_saved
    a_scope_that_no_layer_opened_is_not_shared_between_requests
    a_request_whose_user_chooses_its_tenant_keeps_the_values_of_its_first_scope
    a_fork_keeps_the_user_in_a_spawned_task
}

struct Tenant(&'static str);

/// A container with tenants, a counter for each, and a transaction for each request.
fn tenants() -> (Container, Log) {
    let log = Log::default();
    let container = build(|services| {
        services.level::<Tenant>();
        services.factory(Scoped, Counter::default).per::<Tenant>();
        services.scope_value::<User>();
        transaction(services, &log, slowly);
    });
    (container, log)
}

/// The outer layer completes the scope that it opened, so only in that one is anything committed.
async fn layers_of_two_containers_open_one_scope_of_each(stack: Stack) {
    let ((a, log), b) = (tenants(), build(|_| {}));
    let layers = [
        Layer::Completing(a.clone()),
        Layer::Plain(b.clone()),
        Layer::Plain(a.clone()),
        Layer::Plain(b),
        Layer::Plain(a.clone()),
    ];
    let server = Server::start(stack, Stop::Forced, &a, layers, save);
    assert!(server.answer().await.is_success());
    server.outcome().await.unwrap();
    assert_eq!(log.entries(), ["begun", "committed", "stopped"]);
}

async fn a_request_opens_inside_its_parent_scope(stack: Stack) {
    let (container, log) = tenants();
    let tenant = container.enter(Tenant("acme")).unwrap();
    let layers = [
        Layer::Plain(container.clone()),
        Layer::Parent(tenant.clone()),
        Layer::Completing(container.clone()),
        Layer::Plain(container.clone()),
    ];
    let server = Server::start(stack, Stop::Forced, &container, layers, async |scope| {
        scope.resolve::<Counter>()?.next();
        save(scope).await
    });
    assert!(server.answer().await.is_success());
    assert!(server.answer().await.is_success());
    assert_eq!(tenant.resolve::<Counter>().unwrap().get(), 2);
    assert_eq!(log.entries().iter().filter(|entry| *entry == "committed").count(), 2);
}

async fn a_parent_scope_is_left_for_a_layer_of_its_own_container(stack: Stack) {
    let (container, _) = tenants();
    let layers = [
        Layer::Parent(container.enter(Tenant("acme")).unwrap()),
        Layer::Plain(build(|_| {})),
        Layer::Plain(container.clone()),
    ];
    let server = Server::start(stack, Stop::Forced, &container, layers, async |scope| {
        scope.resolve::<Tenant>().map(|_| Reply::Saved)
    });
    assert!(server.answer().await.is_success());
}

async fn a_request_whose_parent_is_closed_is_unavailable(stack: Stack) {
    let ((container, log), logs) = (tenants(), Logs::capture());
    let tenant = container.enter(Tenant("acme")).unwrap();
    tenant.close().await.unwrap();
    let layers = [Layer::Parent(tenant), Layer::Completing(container.clone())];
    let server = Server::start(stack, Stop::Forced, &container, layers, save);
    assert!(server.answer().await.is_unavailable());
    assert_eq!(log.entries(), [""; 0]);
    assert_mentions(logs.at(tracing::Level::WARN).concat(), &["`ParentScope`"]);
}

async fn a_request_whose_parent_closes_under_it_is_not_reported_as_saved(stack: Stack) {
    let (container, log) = tenants();
    let tenant = container.enter(Tenant("acme")).unwrap();
    let layers = [Layer::Parent(tenant.clone()), Layer::Completing(container.clone())];
    let server = Server::start(stack, Stop::Forced, &container, layers, move |scope| {
        let tenant = tenant.clone();
        async move {
            scope.resolve::<Transaction>()?;
            tenant.close().await.map(|()| Reply::Saved)
        }
    });
    assert_replaced(stack, &server.answer().await);
    assert_eq!(log.entries(), ["begun", "stopped"]);
}

async fn a_scope_that_no_layer_opened_is_not_shared_between_requests(stack: Stack) {
    for layer in [Layer::Plain, Layer::Completing] {
        let container = build(|services| _ = services.factory(Scoped, Counter::default));
        let (stray, seen) = (container.scope(), Log::default());
        let (layers, log) =
            ([Layer::Extension(stray.clone()), layer(container.clone())], seen.clone());
        let server = Server::start(stack, Stop::Forced, &container, layers, move |scope| {
            seen.push(scope.resolve::<Counter>().unwrap().next().to_string());
            std::future::ready(Ok(Reply::Saved))
        });
        assert!(server.answer().await.is_success());
        assert!(server.answer().await.is_success());
        assert_eq!(log.entries(), ["0", "0"]);
        assert_eq!(stray.resolve::<Counter>().unwrap().get(), 0);
    }
}

async fn a_request_whose_user_chooses_its_tenant_keeps_the_values_of_its_first_scope(stack: Stack) {
    let store = Store::new();
    let container = store.build(|services| {
        services.level::<Tenant>();
        services.scope_value::<User>();
    });
    let (tenant, users) = (container.enter(Tenant("acme")).unwrap(), Counter::default());
    let sign_in = move |first: &Scope| {
        first.insert(User(format!("user {}", users.next()))).unwrap();
        tenant.clone()
    };
    let layers = [
        Layer::Plain(container.clone()),
        Layer::ChosenParent(Arc::new(sign_in)),
        Layer::Completing(container.clone()),
    ];
    let server = Server::start(stack, Stop::Forced, &container, layers, async |scope| {
        let (user, tenant) = (scope.resolve::<User>()?, scope.resolve::<Tenant>()?);
        let forked = scope.fork()?.resolve::<User>()?;
        assert_eq!(forked.0, user.0);
        order(&scope, &format!("{} of {}", user.0, tenant.0)).await
    });
    assert!(server.answer().await.is_success());
    assert!(server.answer().await.is_success());
    assert_eq!(store.orders(), ["user 0 of acme", "user 1 of acme"]);
}

async fn a_fork_keeps_the_user_in_a_spawned_task(stack: Stack) {
    let ((container, log), resume) = (tenants(), Signal::new());
    let (seen, resumed) = (log.clone(), resume.clone());
    let layers = [Layer::Completing(container.clone())];
    let server = Server::start(stack, Stop::Forced, &container, layers, move |scope| {
        let (seen, resumed) = (seen.clone(), resumed.wait());
        async move {
            scope.insert(User("ada".into()))?;
            let fork = scope.fork()?;
            tokio::spawn(async move {
                resumed.await;
                seen.push(&fork.resolve::<User>().unwrap().0);
            });
            save(scope).await
        }
    });
    assert!(server.answer().await.is_success());
    logged(&log, "stopped").await;
    resume.fire();
    logged(&log, "ada").await;
}

/// In actix-web a WebSocket is the body of its response, so only axum's outlives the request.
#[test]
fn a_fork_keeps_the_user_through_an_upgrade() {
    async fn upgrade(scope: Scope, request: Request) -> tenon_di::Result<Response> {
        scope.insert(User("ada".into()))?;
        scope.resolve::<Transaction>()?;
        let fork = scope.fork()?;
        tokio::spawn(async move {
            let socket = hyper::upgrade::on(request).await.unwrap();
            let mut socket = hyper_util::rt::TokioIo::new(socket);
            socket.read_u8().await.unwrap();
            let user = fork.run(async |message| message.call(|user: Arc<User>| user)).await;
            socket.write_all(user.unwrap().0.as_bytes()).await.unwrap();
        });
        Ok(Response::builder()
            .status(101)
            .header("upgrade", "websocket")
            .body(Body::empty())
            .unwrap())
    }

    run(async {
        let (container, log) = tenants();
        let layer = tenon_di::axum::ScopeLayer::new(container).completing();
        let app = axum::Router::new().route("/", axum::routing::get(upgrade)).layer(layer);
        let listener = tokio::net::TcpListener::from_std(super::listener()).unwrap();
        let mut socket =
            tokio::net::TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
        tokio::spawn(axum::serve(listener, app).into_future());

        let head = "GET / HTTP/1.1\r\nhost: localhost\r\nconnection: upgrade\r\nupgrade: websocket\r\n\r\n";
        socket.write_all(head.as_bytes()).await.unwrap();
        logged(&log, "stopped").await;
        socket.write_u8(0).await.unwrap();
        let mut received = String::new();
        socket.read_to_string(&mut received).await.unwrap();
        assert!(
            received.starts_with("HTTP/1.1 101") && received.ends_with("\r\n\r\nada"),
            "{received}"
        );
    });
}
