use std::sync::Arc;

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use serde::{Deserialize, Serialize};
use tenon_di::axum::Inject;
use tenon_di::{Scope, handler};

use crate::repositories::{Events, Users};
use crate::worker::Worker;

pub fn routes() -> Router {
    Router::new().route("/users", get(list_users).post(sign_up)).route("/events", get(list_events))
}

#[derive(Deserialize, Serialize)]
struct User {
    name: String,
}

/// Saves in a unit of work of its own, so that the job is queued only after the commit, and a slow
/// upload holds no transaction open.
#[handler]
async fn sign_up(
    scope: Scope,
    worker: Inject<Worker>,
    Json(user): Json<User>,
) -> Result<(StatusCode, Json<User>), Failure> {
    let save = async |users: Arc<Users>, events: Arc<Events>| {
        events.record(format!("{} signed up", user.name)).await?;
        // An error commits nothing, so the event above is rolled back.
        if users.add(&user.name).await? { Ok(()) } else { Err(Failure::NameTaken) }
    };
    scope.run(async |work| work.call_async(save).await?).await?;
    worker.welcome(user.name.clone())?;
    Ok((StatusCode::CREATED, Json(user)))
}

#[handler]
async fn list_users(users: Inject<Users>) -> Result<Json<Vec<String>>, Failure> {
    Ok(Json(users.all().await?))
}

#[handler]
async fn list_events(events: Inject<Events>) -> Result<Json<Vec<String>>, Failure> {
    Ok(Json(events.all().await?))
}

enum Failure {
    NameTaken,
    Internal(Box<dyn std::error::Error + Send + Sync>),
}

impl<E: Into<Box<dyn std::error::Error + Send + Sync>>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Internal(error.into())
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let (status, text) = match self {
            Self::NameTaken => (StatusCode::CONFLICT, "the name is taken"),
            Self::Internal(error) => {
                tracing::error!(%error, "a request failed");
                (StatusCode::INTERNAL_SERVER_ERROR, "internal server error")
            }
        };
        (status, Json(serde_json::json!({ "error": text }))).into_response()
    }
}
