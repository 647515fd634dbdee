//! Distinguishes backtrace frames in the user's code from all others.

use std::path::MAIN_SEPARATOR;

use rspec_engine::event::Frame;

use crate::support::paths;

const NOT_THE_USERS: [&str; 8] =
    ["rspec_dsl::", "rspec_engine::", "rspec_worker::", "std::", "core::", "alloc::", "test::", "__rust"];

/// Whether a frame is in the user's own code, as opposed to std, a dependency or the DSL.
///
/// `is_local` decides for a file that exists on this machine. Other frames are judged by their path and function name.
pub fn is_users(frame: &Frame, is_local: &dyn Fn(&str) -> bool) -> bool {
    let is_foreign = |file: &str| {
        let places = ["/rustc/", "/rust/deps/", "/registry/src/", "/git/checkouts/", "/lib/rustlib/"];
        // A distribution may keep the standard library's source anywhere.
        let is_in_std = |name: &&str| file.contains(&format!("/library/{name}/src/"));
        places.iter().any(|part| file.contains(part)) || ["alloc", "core", "std", "test"].iter().any(is_in_std)
    };
    let is_dsl = |file: &str| {
        ["rspec-dsl", "rspec-worker"].iter().any(|name| {
            file.contains(&format!("{name}/src/")) || file.contains(&format!("{name}-{}", env!("CARGO_PKG_VERSION")))
        })
    };
    match frame.location.as_ref().map(|location| location.file.replace(MAIN_SEPARATOR, "/")).as_deref() {
        Some(file) if is_dsl(file) => false,
        Some(file) if paths::start().join(file).exists() => is_local(file),
        Some(file) if is_foreign(file) => false,
        _ => is_users_by_name(frame),
    }
}

fn is_users_by_name(frame: &Frame) -> bool {
    let name = frame.function.trim_start_matches(['<', '&']);
    name.contains("::")
        && !name.contains(" as rspec_dsl::")
        && !NOT_THE_USERS.iter().any(|prefix| name.starts_with(prefix))
}
