use tenon_di::prelude::*;

#[interface(proxy)]
#[async_trait::async_trait(?Send)]
trait Store: Send + Sync {
    async fn size(&self) -> usize;
}

fn main() {}
