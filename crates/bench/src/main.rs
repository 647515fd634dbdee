//! Measures rspec-run side by side with libtest, nextest, mocha and bun: `cargo run --release -p bench`.
//!
//! Arguments name the benchmarks to run; by default, all. It needs npm and cargo-nextest.

mod lab;
mod measure;
mod published;
mod suites;
mod table;
mod works;
mod workspace;

use std::process::ExitCode;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn run() -> Result<()> {
    let chosen: Vec<String> = std::env::args().skip(1).collect();
    let names = works::ALL.map(|(name, _)| name);
    if let Some(unknown) = chosen.iter().find(|name| !names.contains(&name.as_str())) {
        return Err(format!("there is no benchmark called `{unknown}`; choose among {}", names.join(", ")).into());
    }
    let lab = lab::Lab::prepare()?;
    println!("{}\n\n{}", lab.versions()?, table::HEADER);
    for (_, work) in
        works::ALL.iter().filter(|(name, _)| chosen.is_empty() || chosen.iter().any(|chosen| chosen == name))
    {
        for findings in work(&lab)? {
            println!("{findings}");
        }
    }
    Ok(())
}

fn main() -> ExitCode {
    run().inspect_err(|error| eprintln!("error: {error}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
