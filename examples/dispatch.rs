//! Choosing a service at run time: a formatter by a stored enum value, and a handler by the type
//! of a message.

use std::any::{Any, TypeId};
use std::error::Error;
use std::sync::Arc;

use tenon_di::prelude::*;

/// What a user's profile stores.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Format {
    Plain,
    Json,
}

type Formatter = dyn Fn(&str) -> String + Send + Sync;
type Handler = dyn Fn(&dyn Any) -> Option<String> + Send + Sync;

struct Joined(&'static str);
struct Paid(u32);

#[derive(Injectable)]
struct Notifier {
    formatters: Keyed<Format, Formatter>,
    handlers: Keyed<TypeId, Handler>,
}

impl Notifier {
    fn notify(&self, message: &dyn Any, format: Format) -> Result<String, Box<dyn Error>> {
        let text = self.handlers.get(&message.type_id())?(message)
            .ok_or("the handler is for another type")?;
        Ok(self.formatters.get(&format)?(&text))
    }
}

fn handle<M: Any>(services: &mut Registry, handler: fn(&M) -> String) {
    let erased =
        move || -> Arc<Handler> { Arc::new(move |message| message.downcast_ref().map(handler)) };
    services.factory(Singleton, erased).flatten().keyed(TypeId::of::<M>());
}

fn wiring() -> Registry {
    let mut services = Registry::new();
    services
        .factory(Singleton, || str::to_owned)
        .provides_with::<Formatter>(|f| f)
        .keyed(Format::Plain);
    services
        .factory(Singleton, || |text: &str| serde_json::json!({ "text": text }).to_string())
        .provides_with::<Formatter>(|f| f)
        .keyed(Format::Json);
    handle(&mut services, |Joined(name)| format!("{name} joined"));
    handle(&mut services, |Paid(cents)| format!("{cents} cents paid"));
    services.add::<Notifier>(Singleton);
    services
}

fn main() -> Result<(), Box<dyn Error>> {
    let notifier = wiring().build()?.resolve::<Notifier>()?;
    println!("formats: {:?}", notifier.formatters.keys().collect::<Vec<_>>());
    println!("{}", notifier.notify(&Joined("a customer"), Format::Plain)?);
    println!("{}", notifier.notify(&Paid(250), Format::Json)?);
    Ok(())
}

#[test]
fn the_key_chooses_the_formatter_and_the_type_chooses_the_handler() {
    let notifier = wiring().build().unwrap().resolve::<Notifier>().unwrap();
    assert_eq!(notifier.notify(&Joined("x"), Format::Json).unwrap(), r#"{"text":"x joined"}"#);
    assert_eq!(notifier.notify(&Paid(5), Format::Plain).unwrap(), "5 cents paid");
    assert!(notifier.notify(&"unknown", Format::Plain).is_err());
}

#[test]
fn the_choices_are_listed_without_constructing_any() {
    let mut services = wiring();
    services
        .decorate_with(|_: Lazy<Formatter>| -> Arc<Formatter> { panic!("a formatter was built") });
    services.decorate_with(|_: Lazy<Handler>| -> Arc<Handler> { panic!("a handler was built") });

    let notifier = services.build().unwrap().resolve::<Notifier>().unwrap();
    assert!(notifier.formatters.keys().eq(&[Format::Plain, Format::Json]));
    assert!(notifier.handlers.keys().eq(&[TypeId::of::<Joined>(), TypeId::of::<Paid>()]));
}
