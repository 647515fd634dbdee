//! Cargo's config and toolchain, which are asked for once, and while the build goes on.

use std::sync::OnceLock;

use crate::cargo::{Config, Toolchain};
use crate::error::{Error, Result};

pub struct Tools<'a> {
    pub config: &'a Config,
    toolchain: &'a OnceLock<Result<Toolchain>>,
}

impl Tools<'_> {
    /// `target` is the triple of `--target`.
    pub fn with<T>(target: Option<&str>, build: impl FnOnce(&Tools<'_>) -> T) -> T {
        let (config, toolchain) = (Config::read(), OnceLock::new());
        std::thread::scope(|scope| {
            scope.spawn(|| toolchain.set(Toolchain::ask(&config, target)).is_ok());
            build(&Tools { config: &config, toolchain: &toolchain })
        })
    }

    pub fn toolchain(&self) -> Result<&Toolchain> {
        self.toolchain.wait().as_ref().map_err(Error::new)
    }
}
