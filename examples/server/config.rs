use std::path::PathBuf;
use std::time::Duration;

use crate::Result;

pub struct Config {
    pub port: u16,
    /// Without a file, the database lasts as long as the program.
    pub database: Option<PathBuf>,
    /// How long each task and each hook may take to stop.
    pub stop_timeout: Duration,
}

impl Config {
    pub fn from_arguments() -> Result<Self> {
        let mut arguments = std::env::args().skip(1);
        let port = arguments.next().map_or(Ok(3000), |port| port.parse());
        Ok(Self {
            port: port.map_err(|_| "the first argument must be a port")?,
            database: arguments.next().map(PathBuf::from),
            stop_timeout: Duration::from_secs(10),
        })
    }
}
