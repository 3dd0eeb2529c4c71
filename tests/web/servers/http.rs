//! What axum and actix must both do. Each serves the same routes, and runs these tests.

use std::net::SocketAddr;

use reqwest::{Response, StatusCode};
use tenon_di::axum::InjectOptional;
use tokio::io::AsyncWriteExt;

use super::App;
use crate::support::*;

macro_rules! http_tests {
    ($serve:ident) => {
        $crate::http::http_tests!(@ $serve, true =>
            concurrent_requests_each_see_their_own_scope
            a_generic_service_is_injected
            the_scope_lives_until_the_body_has_streamed
            a_disconnect_in_mid_stream_closes_the_scope
            a_disconnect_in_the_handler_closes_the_scope
            a_panic_closes_the_scope
            a_timeout_closes_the_scope
            a_resolution_failure_is_a_500_that_gives_nothing_away
            shutdown_waits_for_the_scopes_that_are_closing
        );
        $crate::http::http_tests!(@ $serve, false => a_forgotten_layer_says_so);
    };
    (@ $serve:ident, $has_layer:literal => $($test:ident)*) => {$(
        #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
        async fn $test() {
            let app = App::new();
            let listener = listener();
            let address = listener.local_addr().unwrap();
            let _server = $serve(listener, app.clone(), $has_layer);
            $crate::http::$test(app, address).await;
        }
    )*};
}
pub(super) use http_tests;

async fn get(address: SocketAddr, path: &str, user: &str) -> reqwest::Result<Response> {
    let client = reqwest::Client::builder().no_proxy().timeout(PATIENCE).build().unwrap();
    client.get(format!("http://{address}{path}")).header("x-user", user).send().await
}

async fn text(address: SocketAddr, path: &str, user: &str) -> (StatusCode, String) {
    let response = get(address, path, user).await.unwrap();
    (response.status(), response.text().await.unwrap())
}

pub async fn concurrent_requests_each_see_their_own_scope(app: App, address: SocketAddr) {
    // Each response stays open until all have begun.
    let users: Vec<_> = (0..20).map(|number| format!("user {number}")).collect();
    let responses =
        futures::future::try_join_all(users.iter().map(|user| get(address, "/stream", user)))
            .await
            .unwrap();
    app.resume.fire();
    for (user, response) in users.iter().zip(responses) {
        assert_eq!(response.text().await.unwrap(), user.repeat(2));
        app.wait_for(&format!("closed {user}")).await;
    }
    assert_eq!(app.log.entries().len(), 3 * users.len());
}

pub async fn a_generic_service_is_injected(_: App, address: SocketAddr) {
    assert_eq!(text(address, "/generic", "ada").await, (StatusCode::OK, "generic".into()));
}

pub async fn the_scope_lives_until_the_body_has_streamed(app: App, address: SocketAddr) {
    let mut response = get(address, "/stream", "ada").await.unwrap();
    assert_eq!(response.chunk().await.unwrap().unwrap(), "ada");
    assert_eq!(app.log.entries(), ["opened ada"]);
    app.resume.fire();
    assert_eq!(response.text().await.unwrap(), "ada");
    app.assert_closed_once("ada").await;
}

pub async fn a_disconnect_in_mid_stream_closes_the_scope(app: App, address: SocketAddr) {
    let mut response = get(address, "/endless", "ada").await.unwrap();
    response.chunk().await.unwrap().unwrap();
    drop(response);
    app.assert_closed_once("ada").await;
}

pub async fn a_disconnect_in_the_handler_closes_the_scope(app: App, address: SocketAddr) {
    let mut socket = tokio::net::TcpStream::connect(address).await.unwrap();
    socket
        .write_all(b"GET /hang HTTP/1.1\r\nhost: localhost\r\nx-user: ada\r\n\r\n")
        .await
        .unwrap();
    app.wait_for("hanging").await;
    drop(socket);
    app.assert_closed_once("ada").await;
}

pub async fn a_panic_closes_the_scope(app: App, address: SocketAddr) {
    get(address, "/panic", "ada").await.unwrap_err();
    app.assert_closed_once("ada").await;
}

pub async fn a_timeout_closes_the_scope(app: App, address: SocketAddr) {
    let (response, ()) = tokio::join!(text(address, "/hang", "ada"), async {
        app.wait_for("hanging").await;
        app.timeout.fire();
    });
    assert_eq!(response.0, StatusCode::REQUEST_TIMEOUT);
    app.assert_closed_once("ada").await;
}

pub async fn a_resolution_failure_is_a_500_that_gives_nothing_away(_: App, address: SocketAddr) {
    let user = address.to_string();
    assert_eq!(
        text(address, "/broken", &user).await,
        (StatusCode::INTERNAL_SERVER_ERROR, "internal server error".into())
    );
    assert_mentions(
        traces::errors(),
        &[&format!("`Broken` could not be constructed: the password of {user}")],
    );
}

pub async fn shutdown_waits_for_the_scopes_that_are_closing(app: App, address: SocketAddr) {
    assert_eq!(text(address, "/name", "ada").await, (StatusCode::OK, "ada".into()));
    app.wait_for("closing ada").await;
    app.container.shutdown().await.unwrap();
    app.assert_closed_once("ada").await;
}

pub async fn a_forgotten_layer_says_so(_: App, address: SocketAddr) {
    let (status, body) = text(address, "/name", "ada").await;
    assert_eq!(status, StatusCode::INTERNAL_SERVER_ERROR);
    assert_mentions(body, &["missing its `ScopeLayer` or `ScopeMiddleware`"]);
}

pub async fn presence<T>(InjectOptional(service): InjectOptional<T>) -> &'static str {
    if service.is_some() { "some" } else { "none" }
}

/// The routes to `presence`, and what each answers.
pub const OPTIONAL: [(&str, &str); 4] = [
    ("/present", "some"),
    ("/unregistered", "none"),
    ("/not-inserted", "none"),
    ("/broken", "internal server error"),
];
