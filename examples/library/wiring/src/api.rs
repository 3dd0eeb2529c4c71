//! The HTTP routes. Each handler names the services that it needs, and there is no shared state.
//! `#[handler]` has `build()` check those services.
//!
//! The database is in memory, so its calls are short enough to make on the runtime's threads.

use axum::extract::Path;
use axum::http::StatusCode;
use axum::routing::{delete, post};
use axum::{Json, Router};
use library_domain::{Book, Lending, LendingError, Loan, Repository, StorageError};
use tenon_di::axum::{Inject, ScopeLayer};
use tenon_di::{Container, handler};

pub fn router(container: Container) -> Router {
    Router::new()
        .route("/books", post(add_book))
        .route("/loans", post(lend))
        .route("/loans/{book}", delete(take_back))
        .layer(ScopeLayer::new(container))
}

#[handler]
async fn add_book(books: Inject<dyn Repository<Book>>, Json(book): Json<Book>) -> StatusCode {
    match books.insert(&book) {
        Ok(true) => StatusCode::CREATED,
        Ok(false) => StatusCode::CONFLICT,
        Err(error) => failure(error),
    }
}

#[handler]
async fn lend(lending: Inject<Lending>, Json(loan): Json<Loan>) -> StatusCode {
    lending.lend(&loan).map_or_else(refusal, |()| StatusCode::CREATED)
}

#[handler]
async fn take_back(lending: Inject<Lending>, Path(book): Path<u32>) -> StatusCode {
    lending.take_back(book).map_or_else(refusal, |()| StatusCode::NO_CONTENT)
}

fn refusal(error: LendingError) -> StatusCode {
    match error {
        LendingError::UnknownBook | LendingError::NotLent => StatusCode::NOT_FOUND,
        LendingError::AlreadyLent => StatusCode::CONFLICT,
        LendingError::Storage(error) => failure(error),
    }
}

/// The cause is for the operator, and not for the client.
fn failure(error: StorageError) -> StatusCode {
    eprintln!("the storage failed: {error}");
    StatusCode::INTERNAL_SERVER_ERROR
}
