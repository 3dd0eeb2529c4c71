use tenon_di::axum::Inject;
use tenon_di::handler;

#[handler("/")]
async fn list(_rows: Inject<u8>) {}

fn main() {}
