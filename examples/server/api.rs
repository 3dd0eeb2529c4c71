use std::sync::Arc;

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use serde::{Deserialize, Serialize};
use tenon_di::axum::{Inject, ScopeLayer};
use tenon_di::{Container, Scope};

use crate::database::Transaction;
use crate::repositories::{Events, Users};
use crate::worker::Worker;

pub fn router(container: Container) -> Router {
    Router::new()
        .route("/users", get(list_users).post(sign_up))
        .route("/events", get(list_events))
        .layer(ScopeLayer::new(container))
}

#[derive(Deserialize, Serialize)]
struct User {
    name: String,
}

/// Resolves in the handler, so that a slow upload does not hold a transaction open.
async fn sign_up(
    scope: Scope,
    worker: Inject<Worker>,
    Json(user): Json<User>,
) -> Result<(StatusCode, Json<User>), Failure> {
    scope
        .call_async(
            async |users: Arc<Users>, events: Arc<Events>, transaction: Arc<Transaction>| {
                events.record(format!("{} signed up", user.name)).await?;
                if !users.add(&user.name).await? {
                    // Nothing was committed, so the event above is rolled back.
                    return Err(Failure::NameTaken);
                }
                Ok(transaction.commit().await?)
            },
        )
        .await??;
    worker.welcome(user.name.clone()).await?;
    Ok((StatusCode::CREATED, Json(user)))
}

async fn list_users(users: Inject<Users>) -> Result<Json<Vec<String>>, Failure> {
    Ok(Json(users.all().await?))
}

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
