//! The benchmarks, and the target that each must meet.

mod compiling;
mod overhead;
mod projects;

use crate::Result;
use crate::lab::Lab;
use crate::table::Findings;

pub type Work = fn(&Lab) -> Result<Vec<Findings>>;

pub const ALL: [(&str, Work); 23] = [
    ("readme", projects::three_runners),
    ("doctests", projects::doctests),
    ("merged", projects::merged_doctests),
    ("crates", projects::whole_crates),
    ("edited", projects::edited_crates),
    ("binaries", projects::without_doctests),
    ("nextest", projects::isolated_crates),
    ("workspace", projects::parallel_workspace),
    ("changed", projects::changed_leaf),
    ("compile", compiling::first_compile),
    ("dsl", compiling::compile_dsl),
    ("edit", compiling::edit),
    ("unchanged", compiling::unchanged),
    ("watch", compiling::watch),
    ("parallel", overhead::parallel),
    ("output", overhead::output),
    ("many", overhead::many_tests),
    ("one", overhead::one_test),
    ("scale", overhead::scale),
    ("rules", overhead::rules),
    ("libraries", overhead::libraries),
    ("crashes", overhead::crashes),
    ("isolate", overhead::isolate),
];
