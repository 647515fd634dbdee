//! Names insta's snapshots after their test. On its own, insta knows only the name of the `#[spec]` function.

use rspec_engine::event::Id;

use super::host;

const MAX_NAME_CHARS: usize = 80;

/// The name applies until the returned guard is dropped.
pub fn name_after_test() -> Option<impl Sized> {
    let mut settings = insta::Settings::clone_current();
    settings.set_snapshot_suffix(file_name(&host::get().current_test()?.full_title));
    Some(settings.bind_to_scope())
}

/// A name that is valid on every file system, and differs for different titles.
fn file_name(title: &str) -> String {
    let words = title.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let mut name = words.collect::<Vec<&str>>().join("_").to_ascii_lowercase();
    name.truncate(MAX_NAME_CHARS);
    if name.replace('_', " ") == title { name } else { format!("{name}.{:.8}", Id::default().child(title).to_string()) }
}
