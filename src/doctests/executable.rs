//! A doctest binary: how to start it, and how to map its panic locations to the source code.

use std::ffi::OsString;
use std::io;
use std::path::Path;

use super::extraction::Extracted;
use super::layout::{CHOICE_VARIABLE, Member};
use super::places::Place;
use super::precompiled::Executable;
use crate::os::Program;
use crate::support::digest::digest;
use crate::support::whole_file;

impl Extracted {
    /// How rustdoc would start the doctest, with the `exported` variables of a global set-up.
    pub fn program(&self, executable: &Executable, exported: &[(OsString, OsString)]) -> Program {
        let Extracted { call, surroundings, .. } = self;
        let mut command: Vec<OsString> = call.runner.iter().cloned().chain([executable.file.clone().into()]).collect();
        if Path::new(&command[0]).components().count() > 1 {
            command[0] = surroundings.folder.join(&command[0]).into();
        }
        let mut program = surroundings.program(command);
        program.folder = Some(surroundings.folder.join(call.run_folder.clone().unwrap_or_default()));
        program.env.extend(exported.iter().cloned());
        program.env.extend(executable.choice.iter().map(|choice| (CHOICE_VARIABLE.into(), choice.into())));
        program
    }

    /// Tells `--coverage` about a binary that is about to run.
    pub fn note_for_coverage(&self, executable: &Executable) -> io::Result<()> {
        let Some(folder) = &self.origin.program_notes else { return Ok(()) };
        let note = folder.join(format!("{:016x}", digest(&executable.file)));
        whole_file::replace(&note, executable.file.to_string_lossy().as_bytes())
    }

    /// The file and place in the source code of a panic that `executable` has reported at `place` in `file`.
    pub fn locate(&self, test: usize, executable: &Executable, file: &str, place: Place) -> Option<(String, Place)> {
        let doctest = &self.doctests[test];
        let folder = &self.surroundings.folder;
        let (file, place) = match executable.shared.and_then(|layout| Member::new(doctest, layout)) {
            Some(member) if file.ends_with(&member.file_name) => {
                let line = place.line.checked_sub(member.line_shift() as u32)?;
                (doctest.fence().0, doctest.source_place(Place { line, ..place }, folder)?)
            }
            None if file == doctest.file => doctest.panic_place(place, folder)?,
            _ if Path::new(file).starts_with(self.target_dir().join("rspec-run")) => return None,
            _ => folder.join(file).is_file().then_some((file, place))?,
        };
        Some((file.to_owned(), place))
    }
}
