//! Cargo's config and toolchain. The toolchain is asked for while the build goes on, unless it is known already.

use std::path::Path;
use std::sync::OnceLock;
use std::{env, fs, thread};

use super::settings::Settings;
use crate::cargo::{Config, Toolchain, Workspace};
use crate::error::{Error, Result};
use crate::memo::{self, Memo, digest};

pub struct Tools<'a> {
    pub config: Config,
    workspace: &'a Workspace,
    settings: &'a Settings,
    /// Where the build goes.
    target_dir: &'a Path,
    toolchain: OnceLock<Result<Toolchain>>,
    /// What the tools themselves have answered.
    asked: OnceLock<Result<Toolchain>>,
}

impl<'a> Tools<'a> {
    pub fn with<T>(
        workspace: &'a Workspace,
        settings: &'a Settings,
        target_dir: &'a Path,
        build: impl FnOnce(&Tools<'_>) -> T,
    ) -> T {
        let (config, (toolchain, asked)) = (Config::read(), Default::default());
        let tools = Tools { config, workspace, settings, target_dir, toolchain, asked };
        thread::scope(|scope| {
            if tools.recall().is_none() {
                scope.spawn(|| tools.ask().is_ok());
            }
            build(&tools)
        })
    }

    /// A digest of cargo's surroundings and its compiler. It holds only once cargo has run, and so has brought its own
    /// notes on the compiler up to date.
    pub(super) fn digest(&self) -> Option<u64> {
        let keeps_notes = !self.settings.no_build && env::var_os("CARGO_CACHE_RUSTC_INFO").is_none();
        let notes = fs::read(self.workspace.in_build_dir(self.target_dir).join(".rustc_info.json")).ok();
        keeps_notes.then_some(digest((notes?, self.config.digest(), memo::environment(), &self.settings.cargo.target)))
    }

    pub(super) fn memo(&self, name: &str) -> Memo {
        Memo::new(self.target_dir, name)
    }

    fn recall(&self) -> Option<Toolchain> {
        self.memo("toolchain").recall(self.digest()?)
    }

    fn ask(&self) -> &Result<Toolchain> {
        self.asked.get_or_init(|| Toolchain::ask(&self.config, self.settings.cargo.target.as_deref()))
    }

    /// Call it after a build.
    pub fn toolchain(&self) -> Result<&Toolchain> {
        let known = self.toolchain.get_or_init(|| {
            self.recall().map(Ok).unwrap_or_else(|| {
                let toolchain = self.ask().as_ref().map_err(Error::new)?;
                if let Some(key) = self.digest() {
                    self.memo("toolchain").write((key, toolchain));
                }
                Ok(toolchain.clone())
            })
        });
        known.as_ref().map_err(Error::new)
    }
}
