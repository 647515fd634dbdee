//! What the program says about itself.

use rspec_reporters::built_in;

use super::print::print;
use crate::error::{Error, Exit, Result};
use crate::settings::Parser;

pub fn print_completions(shell: clap_complete::Shell) -> Result<Exit> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Parser::new().0, "rspec-run", &mut script);
    print(script)
}

pub fn print_man_page() -> Result<Exit> {
    let mut page = Vec::new();
    clap_mangen::Man::new(Parser::new().0).render(&mut page).map_err(Error::new)?;
    print(page)
}

pub fn print_reporters() -> Result<Exit> {
    let line =
        |reporter: &built_in::BuiltIn| format!("    {:<14} - {}\n", reporter.names.join(", "), reporter.description);
    print(format!("\n{}\n", built_in::ALL.iter().map(line).collect::<String>()))
}
