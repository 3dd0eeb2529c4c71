//! One settings object, which everyone reads through one trait and a single approved service
//! writes through another.

use std::error::Error;
use std::sync::{Arc, RwLock};

use tenon_di::prelude::*;

#[interface]
trait ReadSettings: Send + Sync {
    fn theme(&self) -> String;
}

#[interface]
trait WriteSettings: Send + Sync {
    fn set_theme(&self, theme: &str);
}

#[derive(Injectable)]
struct Settings(#[inject(value = RwLock::new("light".into()))] RwLock<String>);

impl ReadSettings for Settings {
    fn theme(&self) -> String {
        self.0.read().unwrap().clone()
    }
}

impl WriteSettings for Settings {
    fn set_theme(&self, theme: &str) {
        theme.clone_into(&mut self.0.write().unwrap());
    }
}

#[derive(Injectable)]
struct Page(Arc<dyn ReadSettings>);

#[derive(Injectable)]
struct AdminPanel(Arc<dyn WriteSettings>);

fn settings(services: &mut Registry) {
    // Restrictions apply to a whole registration, so each view gets its own.
    services.add::<Settings>(Singleton).private();
    services.factory(Singleton, |all: Arc<Settings>| all).flatten().provides::<dyn ReadSettings>();
    services
        .factory(Singleton, |all: Arc<Settings>| all)
        .flatten()
        .provides::<dyn WriteSettings>()
        .only_for::<AdminPanel>();
}

fn wiring() -> Registry {
    let mut services = Registry::new();
    services.install(settings);
    services.add::<Page>(Transient);
    services.add::<AdminPanel>(Singleton);
    services
}

/// The theme that a page sees, before and after the admin changes it.
fn run() -> Result<[String; 2], Box<dyn Error>> {
    let container = wiring().build()?;
    let page = container.resolve::<Page>()?;
    let before = page.0.theme();
    container.get::<AdminPanel>()?.0.set_theme("dark");
    Ok([before, page.0.theme()])
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("{}", run()?.join(" -> "));
    Ok(())
}

#[test]
fn readers_see_what_the_approved_service_writes() {
    assert_eq!(run().unwrap(), ["light", "dark"]);
}

#[test]
fn no_other_service_can_write() {
    let mut services = wiring();
    services.factory(Singleton, |_: Arc<dyn WriteSettings>, _: Arc<Settings>| "an intruder");
    let error = services.build().unwrap_err();
    assert_eq!(
        error.problems().iter().map(tenon_di::Error::kind).collect::<Vec<_>>(),
        [ErrorKind::Forbidden; 2]
    );
}
