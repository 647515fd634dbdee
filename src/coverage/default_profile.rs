//! Where a binary writes its counts if a test has started it without `LLVM_PROFILE_FILE`, as after `env_clear`.
//!
//! LLVM would write them to the working folder. So each binary is linked with a constructor that sets another folder.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::digest::digest;
use crate::support::error::{Error, Result, bail};

/// The folder, within the instrumented build's target folder.
pub const FOLDER: &str = "default-profiles";

/// The object file with the constructor, compiled by `rustc` for the `target` triple.
pub fn constructor(rustc: &OsStr, target: Option<&OsString>, target_dir: &Path) -> Result<PathBuf> {
    let pattern: Vec<u8> = [target_dir.join(FOLDER).join("%m.profraw").as_os_str().as_encoded_bytes(), &[0]].concat();
    let definition = format!("static PATTERN: [u8; {}] = {pattern:?};", pattern.len());
    let source = [include_str!("constructor.rs.txt"), &definition].concat();
    let object = target_dir.join(format!("constructor-{:016x}.o", digest((&source, rustc, target))));
    if object.exists() {
        return Ok(object);
    }
    let cannot_write = |error: std::io::Error| Error::at("write", &object, error);
    let folder = tempfile::tempdir_in(target_dir).map_err(cannot_write)?;
    fs::write(folder.path().join("constructor.rs"), source).map_err(cannot_write)?;
    let mut compiler = Command::new(rustc);
    compiler.arg(folder.path().join("constructor.rs")).arg("--out-dir").arg(folder.path());
    compiler.args(["--edition=2021", "--crate-type=lib", "--emit=obj", "--cap-lints=allow", "-O"]);
    compiler.args(target.into_iter().flat_map(|target| ["--target".as_ref(), target.as_os_str()]));
    if !compiler.status().is_ok_and(|status| status.success()) {
        bail!("{} cannot compile the code that --coverage links into each binary", rustc.display());
    }
    fs::rename(folder.path().join("constructor.o"), &object).map_err(cannot_write)?;
    Ok(object)
}
