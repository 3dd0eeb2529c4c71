//! A command pipeline for a message board. One line, on the `Handler` trait, has every handler
//! validated and traced, and a handler that is added later gets both.

use std::any::type_name;
use std::marker::PhantomData;
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use tenon_di::prelude::*;
use tenon_di::{Call, InterceptAsync};

trait Command: Send + 'static {
    type Output: Send;

    fn validate(&self) -> Result<(), Failure>;
}

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("invalid: {0}")]
    Invalid(&'static str),
    #[error("no such message")]
    NotFound,
    #[error(transparent)]
    Wiring(#[from] tenon_di::Error),
}

#[interface(proxy, with = pipeline::<C>)]
#[async_trait]
trait Handler<C: Command>: Send + Sync {
    async fn handle(&self, command: C) -> Result<C::Output, Failure>;
}

/// Runs once for each command that has a handler. The trace is outermost, so it sees refusals too.
fn pipeline<C: Command>(services: &mut Registry) {
    services.decorate::<dyn Handler<C>, Validate<C>>();
    services.add::<Trace<C>>(Singleton);
    services.intercept::<dyn Handler<C>, Trace<C>>();
}

/// Validation reads the command, so it is a decorator.
#[derive(Injectable)]
struct Validate<C: Command>(Arc<dyn Handler<C>>);

#[async_trait]
impl<C: Command> Handler<C> for Validate<C> {
    async fn handle(&self, command: C) -> Result<C::Output, Failure> {
        command.validate()?;
        self.0.handle(command).await
    }
}

#[derive(Default)]
struct Journal(Mutex<Vec<String>>);

/// Tracing needs only the result, so it is an interceptor, and would fit any such method.
#[derive(Injectable)]
struct Trace<C>(Arc<Journal>, PhantomData<fn(C)>);

impl<C: Command, T> InterceptAsync<Result<T, Failure>> for Trace<C> {
    async fn around(
        &self,
        call: Call,
        proceed: impl Future<Output = Result<T, Failure>> + Send,
    ) -> Result<T, Failure> {
        let result = proceed.await;
        let outcome = result.as_ref().map_or_else(Failure::to_string, |_| "ok".into());
        self.0.0.lock().unwrap().push(format!("{} {}: {outcome}", call.method(), type_name::<C>()));
        result
    }
}

async fn send<C: Command>(container: &Container, command: C) -> Result<C::Output, Failure> {
    container.run(async |scope| scope.resolve::<dyn Handler<C>>()?.handle(command).await).await
}

// The application. Nothing from here on mentions validating or tracing a handler.

#[derive(Default)]
struct Board(Mutex<Vec<String>>);

#[interface]
trait Filter: Send + Sync {
    fn apply(&self, text: String) -> String;
}

struct Banned(&'static str);
struct MaxLength(usize);

#[derive(Injectable)]
struct Censor(Arc<Banned>);

impl Filter for Censor {
    fn apply(&self, text: String) -> String {
        text.replace(self.0.0, "***")
    }
}

#[derive(Injectable)]
struct Truncate(Arc<MaxLength>);

impl Filter for Truncate {
    fn apply(&self, text: String) -> String {
        text.chars().take(self.0.0).collect()
    }
}

struct Post(&'static str);

impl Command for Post {
    type Output = usize;

    fn validate(&self) -> Result<(), Failure> {
        if self.0.is_empty() { Err(Failure::Invalid("the text is empty")) } else { Ok(()) }
    }
}

#[derive(Injectable)]
struct Poster {
    board: Arc<Board>,
    filters: Vec<Arc<dyn Filter>>,
}

#[async_trait]
impl Handler<Post> for Poster {
    async fn handle(&self, Post(text): Post) -> Result<usize, Failure> {
        let mut messages = self.board.0.lock().unwrap();
        messages.push(self.filters.iter().fold(text.into(), |text, filter| filter.apply(text)));
        Ok(messages.len())
    }
}

struct Read(usize);

impl Command for Read {
    type Output = String;

    fn validate(&self) -> Result<(), Failure> {
        if self.0 == 0 { Err(Failure::Invalid("numbers begin at 1")) } else { Ok(()) }
    }
}

#[derive(Injectable)]
struct Reader(Arc<Board>);

#[async_trait]
impl Handler<Read> for Reader {
    async fn handle(&self, Read(number): Read) -> Result<String, Failure> {
        self.0.0.lock().unwrap().get(number - 1).cloned().ok_or(Failure::NotFound)
    }
}

fn wiring() -> Registry {
    let mut services = Registry::new();
    services.factory(Singleton, Journal::default);
    services.factory(Singleton, Board::default);
    services.add::<Truncate>(Singleton).provides::<dyn Filter>().with(MaxLength(12)).order(1);
    services.add::<Censor>(Singleton).provides::<dyn Filter>().with(Banned("plywood"));
    services.add::<Poster>(Scoped).provides::<dyn Handler<Post>>();
    services.add::<Reader>(Scoped).provides::<dyn Handler<Read>>();
    // What `send` resolves by hand, so that a command without a handler fails in `build()`.
    services.require::<(Arc<dyn Handler<Post>>, Arc<dyn Handler<Read>>)>();
    services
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let container = wiring().build()?;
    let number = send(&container, Post("made of plywood and glue")).await?;
    println!("{}", send(&container, Read(number)).await?);
    println!("{:?}", send(&container, Read(0)).await);
    container.get::<Journal>()?.0.lock().unwrap().iter().for_each(|entry| println!("{entry}"));
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn journal(container: &Container) -> Vec<String> {
        container.get::<Journal>().unwrap().0.lock().unwrap().clone()
    }

    #[tokio::test]
    async fn every_handler_is_validated_and_traced() {
        let container = wiring().build().unwrap();
        assert!(send(&container, Post("")).await.is_err());
        assert_eq!(send(&container, Post("made of plywood and glue")).await.unwrap(), 1);
        assert_eq!(send(&container, Read(1)).await.unwrap(), "made of *** ");
        assert!(send(&container, Read(0)).await.is_err());
        assert!(send(&container, Read(2)).await.is_err());

        let expected = [
            "handle pipeline::Post: invalid: the text is empty",
            "handle pipeline::Post: ok",
            "handle pipeline::Read: ok",
            "handle pipeline::Read: invalid: numbers begin at 1",
            "handle pipeline::Read: no such message",
        ];
        assert_eq!(journal(&container), expected);
    }

    struct Clear {
        is_confirmed: bool,
    }

    impl Command for Clear {
        type Output = usize;

        fn validate(&self) -> Result<(), Failure> {
            self.is_confirmed.then_some(()).ok_or(Failure::Invalid("not confirmed"))
        }
    }

    #[derive(Injectable)]
    struct Cleaner(Arc<Board>);

    #[async_trait]
    impl Handler<Clear> for Cleaner {
        async fn handle(&self, _: Clear) -> Result<usize, Failure> {
            Ok(self.0.0.lock().unwrap().drain(..).count())
        }
    }

    #[tokio::test]
    async fn a_new_handler_gets_both_from_provides_alone() {
        let mut services = wiring();
        services.add::<Cleaner>(Scoped).provides::<dyn Handler<Clear>>();
        let container = services.build().unwrap();

        send(&container, Post("hello")).await.unwrap();
        assert!(send(&container, Clear { is_confirmed: false }).await.is_err());
        assert_eq!(send(&container, Clear { is_confirmed: true }).await.unwrap(), 1);

        let expected = [
            "handle pipeline::tests::Clear: invalid: not confirmed",
            "handle pipeline::tests::Clear: ok",
        ];
        assert_eq!(journal(&container)[1..], expected);
    }
}
