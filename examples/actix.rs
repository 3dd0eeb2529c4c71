//! A minimal actix-web server, with a scope for each request.

use std::net::{Ipv4Addr, TcpListener};
use std::sync::Arc;

use actix_web::body::MessageBody;
use actix_web::dev::{Server, ServiceRequest, ServiceResponse};
use actix_web::middleware::{Next, from_fn};
use actix_web::{App, HttpServer, web};
use tenon_di::actix::{Inject, ScopeMiddleware};
use tenon_di::handler;
use tenon_di::prelude::*;

struct Visitor(String);

#[derive(Injectable)]
struct Greeter(Arc<Visitor>);

async fn identify(
    scope: Scope,
    request: ServiceRequest,
    next: Next<impl MessageBody>,
) -> actix_web::Result<ServiceResponse<impl MessageBody>> {
    let name = request.headers().get("x-user").and_then(|name| name.to_str().ok());
    scope.insert(Visitor(name.unwrap_or("stranger").to_owned()))?;
    next.call(request).await
}

#[handler]
async fn greet(Inject(greeter): Inject<Greeter>) -> String {
    format!("hello, {}", greeter.0.0)
}

fn server(listener: TcpListener) -> Result<Server, Box<dyn std::error::Error>> {
    let mut services = Registry::new();
    services.scope_value::<Visitor>();
    services.add::<Greeter>(Scoped);
    services.discover(module_path!()); // so that `build()` checks the handler
    let container = services.build()?;

    // The last `wrap` is the outermost.
    let app = move || {
        App::new()
            .route("/", web::get().to(greet))
            .wrap(from_fn(identify))
            .wrap(ScopeMiddleware::new(container.clone()))
    };
    Ok(HttpServer::new(app).listen(listener)?.run())
}

#[actix_web::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    println!("curl {} -H 'x-user: ada'", listener.local_addr()?);
    Ok(server(listener)?.await?)
}

#[actix_web::test]
async fn the_handler_greets_the_visitor_that_the_middleware_inserted() {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let server = server(listener).unwrap();
    let handle = server.handle();
    actix_web::rt::spawn(server);

    let client = reqwest::Client::builder()
        .no_proxy()
        .timeout(std::time::Duration::from_mins(1))
        .build()
        .unwrap();
    let response = client.get(url).header("x-user", "ada").send().await.unwrap();
    assert_eq!(response.text().await.unwrap(), "hello, ada");
    handle.stop(false).await;
}
