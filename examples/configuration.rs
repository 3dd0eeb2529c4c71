//! Typed configuration, layered from `app.toml` and from `APP_` variables.
//!
//! Try `APP_PORT=9000` and `APP_PORT=many`.

use std::error::Error;

use figment::Figment;
use figment::providers::{Env, Format, Serialized, Toml};
use serde::{Deserialize, Serialize};
use tenon_di::prelude::*;

#[derive(Deserialize, Serialize)]
struct Config {
    host: String,
    port: u16,
}

impl Config {
    fn load() -> Result<Self, Box<dyn Error + Send + Sync>> {
        let defaults = Serialized::defaults(Self { host: "localhost".into(), port: 8080 });
        Ok(Figment::from(defaults)
            .merge(Toml::file("app.toml"))
            .merge(Env::prefixed("APP_"))
            .extract()?)
    }
}

fn address() -> Result<String, Box<dyn Error>> {
    let mut services = Registry::new();
    services.try_factory(Singleton, Config::load);

    let config = services.build()?.resolve::<Config>()?;
    Ok(format!("{}:{}", config.host, config.port))
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("{}", address()?);
    Ok(())
}

#[test]
#[expect(clippy::result_large_err, reason = "the closure's signature is figment's")]
fn the_environment_overrides_the_file_and_a_malformed_value_names_its_key() {
    figment::Jail::expect_with(|jail| {
        jail.create_file("app.toml", "host = 'example.com'\nport = 80")?;
        jail.set_env("APP_PORT", 9000);
        assert_eq!(address().unwrap(), "example.com:9000");

        jail.set_env("APP_PORT", "many");
        let error = address().unwrap_err();
        assert!(error.to_string().contains(r#"for key "PORT""#), "{error}");
        assert!(error.source().unwrap().is::<figment::Error>());
        Ok(())
    });
}
