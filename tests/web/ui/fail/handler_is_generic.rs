use tenon_di::axum::Inject;
use tenon_di::handler;

#[handler]
async fn list<T>(_rows: Inject<T>) {}

fn main() {}
