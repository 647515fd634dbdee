//! Prints shell completions, the man page and the list of reporters.

use clap_complete::Shell;
use rspec_reporters::built_in;

use crate::settings::{Parser, cargo_command};
use crate::support::error::{Error, Exit, Result};
use crate::support::print::print;

/// Bash has one completion function for all of `cargo`, so this hook passes other subcommands on to cargo's function.
const BASH_CARGO_HOOK: &str = r#"
[[ $(type -t _cargo) || ! $(type -t _completion_loader) ]] || _completion_loader cargo
_cargo_or_rspec_run() {
    if [[ ${COMP_WORDS[1]} == rspec-run && $COMP_CWORD -gt 1 ]]; then
        local COMP_WORDS=(cargo-rspec-run "${COMP_WORDS[@]:2}") COMP_CWORD=$((COMP_CWORD - 1))
        [[ $(complete -p cargo-rspec-run) =~ -F\ ([^ ]+) ]] && "${BASH_REMATCH[1]}" cargo-rspec-run "$2" "$3"
    elif [[ $(type -t _cargo) ]]; then
        _cargo "$@"
    fi
}
complete -F _cargo_or_rspec_run -o bashdefault -o default cargo
"#;

pub fn print_completions(shell: Shell) -> Result<Exit> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Parser::new().0, "rspec-run", &mut script);
    print(script)
}

/// Each script adds to cargo's own completion, where the shell allows that.
pub fn print_cargo_completions(shell: Shell) -> Result<Exit> {
    let mut script = Vec::new();
    let mut command = cargo_command();
    if shell == Shell::Fish {
        let mut cargo = clap::Command::new("cargo").disable_help_flag(true).disable_help_subcommand(true);
        cargo = cargo.subcommand(command.name("rspec-run"));
        clap_complete::generate(shell, &mut cargo, "cargo", &mut script);
    } else {
        // Cargo's script for zsh looks for a function of this name.
        clap_complete::generate(shell, &mut command, "cargo-rspec-run", &mut script);
    }
    if shell == Shell::Bash {
        script.extend(BASH_CARGO_HOOK.as_bytes());
    }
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
