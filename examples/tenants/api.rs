use axum::extract::ws::{Message, WebSocket, WebSocketUpgrade};
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::middleware::{Next, from_fn, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use tenon_di::axum::{Inject, ParentScope, ScopeLayer};
use tenon_di::{Container, ErrorKind, Scope, handler};

use crate::notes::{BadLink, Notes};
use crate::tenant::{LastUse, Tenant};
use crate::user::{CurrentUser, Directory, Token};

/// A request passes the layers from the last to the first.
pub fn router(container: Container) -> Router {
    Router::new()
        .route("/notes", get(list_notes).post(add_note))
        .route("/socket", get(open_socket))
        .layer(from_fn(insert_token))
        .layer(ScopeLayer::new(container.clone()).completing())
        .layer(from_fn_with_state(container, enter_tenant))
}

/// Has the request's scope open inside that of its tenant.
async fn enter_tenant(
    State(container): State<Container>,
    mut request: Request,
    next: Next,
) -> Result<Response, Failure> {
    let name = header(&request, "x-tenant").ok_or("name a tenant in the header x-tenant");
    let tenant: Tenant =
        name.and_then(str::parse).map_err(|why| Failure::new(StatusCode::BAD_REQUEST, why))?;
    if !container.get::<Directory>()?.knows(&tenant) {
        return Err(Failure::new(StatusCode::NOT_FOUND, "there is no such tenant"));
    }
    let scope = container.enter_shared(tenant)?;
    scope.get::<LastUse>()?.touch();
    request.extensions_mut().insert(ParentScope(scope));
    Ok(next.run(request).await)
}

async fn insert_token(scope: Scope, request: Request, next: Next) -> Result<Response, Failure> {
    if let Some(token) = header(&request, "authorization").and_then(|it| it.strip_prefix("Bearer "))
    {
        scope.insert(Token(token.to_owned()))?;
    }
    Ok(next.run(request).await)
}

fn header<'a>(request: &'a Request, name: &str) -> Option<&'a str> {
    request.headers().get(name)?.to_str().ok()
}

#[handler]
async fn list_notes(notes: Inject<Notes>) -> Result<Json<Vec<String>>, Failure> {
    Ok(Json(notes.all().await?))
}

/// The layer commits before it sends this response, and sends a 500 instead if it cannot.
#[handler]
async fn add_note(notes: Inject<Notes>, text: String) -> Result<(StatusCode, String), Failure> {
    Ok((StatusCode::CREATED, saved(notes.add(text).await?)))
}

/// Injects the user so that a stranger gets a 401, and not a socket.
#[handler]
async fn open_socket(
    _: Inject<CurrentUser>,
    request: Scope,
    upgrade: WebSocketUpgrade,
) -> Result<Response, Failure> {
    // The request's scope ends with this response. A fork lives on, with its tenant and its token.
    let connection = request.fork()?;
    Ok(upgrade.on_upgrade(|socket| converse(socket, connection)))
}

/// Adds a note for each message, in a transaction of its own, and replies once that has ended.
async fn converse(mut socket: WebSocket, connection: Scope) {
    while let Some(Ok(message)) = socket.recv().await {
        let Message::Text(text) = message else { continue };
        let added = connection.run(async |unit| {
            unit.get::<LastUse>()?.touch();
            unit.get::<Notes>()?.add(text.to_string()).await
        });
        let reply = added.await.map_or_else(|error| Failure::from(error).text, saved);
        if socket.send(Message::text(reply)).await.is_err() {
            return;
        }
    }
}

fn saved(id: i64) -> String {
    format!("saved as #{id}")
}

/// What a client is told when its work was not done.
struct Failure {
    status: StatusCode,
    text: String,
}

impl Failure {
    fn new(status: StatusCode, text: impl Into<String>) -> Self {
        Self { status, text: text.into() }
    }
}

impl<E: Into<Box<dyn std::error::Error + Send + Sync>>> From<E> for Failure {
    fn from(error: E) -> Self {
        let error = error.into();
        if error.is::<BadLink>() {
            return Self::new(StatusCode::UNPROCESSABLE_ENTITY, error.to_string());
        }
        let kind = error.downcast_ref().map(tenon_di::Error::kind);
        if matches!(kind, Some(ErrorKind::TooMany | ErrorKind::Closed)) {
            return Self::new(StatusCode::SERVICE_UNAVAILABLE, "try again");
        }
        tracing::error!(%error, "a request or a message failed");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal server error")
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        (self.status, self.text).into_response()
    }
}
