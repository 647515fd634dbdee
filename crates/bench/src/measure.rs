//! Times whole commands, in turns, and checks that each did its work.

use std::io::Read;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use crate::Result;
use crate::lab::command;

/// A race ends early once it has had `FEWEST_RUNS` rounds and has taken `ENOUGH_TIME`.
const FEWEST_RUNS: usize = 3;
const ENOUGH_TIME: Duration = Duration::from_secs(20);

/// One of the commands that are timed against each other.
pub struct Contender<'a> {
    pub name: String,
    /// A limit on the runs, for a command that is too slow to repeat often.
    pub most_runs: usize,
    pub run: Box<dyn FnMut() -> Result<Sample> + 'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub time: Duration,
    /// The peak resident memory of the largest process.
    pub memory_kib: u64,
}

pub struct Measured {
    pub name: String,
    pub runs: usize,
    pub median: Sample,
}

impl<'a> Contender<'a> {
    /// A command whose output must contain `proof`, which shows that it ran every test.
    pub fn new(
        name: &str,
        proof: impl Into<String>,
        mut command: impl FnMut() -> Result<Command> + 'a,
    ) -> Contender<'a> {
        let proof = proof.into();
        Contender { name: name.to_owned(), most_runs: usize::MAX, run: Box::new(move || time(command()?, &proof)) }
    }

    pub fn at_most(self, most_runs: usize) -> Contender<'a> {
        Contender { most_runs, ..self }
    }
}

/// A program with these arguments, in `folder`.
pub fn peer<'a>(
    name: &str,
    program: impl AsRef<Path> + 'a,
    folder: &'a Path,
    arguments: &'a str,
    proof: String,
) -> Contender<'a> {
    Contender::new(name, proof, move || Ok(command(program.as_ref(), folder, arguments)))
}

/// The same contender, with an untimed `prepare` step before each run.
pub fn after<'a>(prepare: impl Fn() -> Result<()> + 'a, mut contender: Contender<'a>) -> Contender<'a> {
    Contender { run: Box::new(move || prepare().and_then(|()| (contender.run)())), ..contender }
}

pub fn ms(measured: &Measured) -> f64 {
    measured.median.time.as_secs_f64() * 1000.0
}

/// Runs the contenders in turn for up to `runs` rounds, after an uncounted round that warms caches.
pub fn race<const N: usize>(runs: usize, mut contenders: [Contender<'_>; N]) -> Result<[Measured; N]> {
    let mut samples: [Vec<Sample>; N] = std::array::from_fn(|_| Vec::new());
    let started = Instant::now();
    for round in (0..=runs).take_while(|&round| round <= FEWEST_RUNS || started.elapsed() < ENOUGH_TIME) {
        for (contender, samples) in contenders.iter_mut().zip(&mut samples) {
            let is_due = if round == 0 { contender.most_runs > 1 } else { round <= contender.most_runs };
            if is_due {
                let sample = (contender.run)().map_err(|error| format!("{}: {error}", contender.name))?;
                samples.extend((round > 0).then_some(sample));
            }
        }
    }
    Ok(std::array::from_fn(|index| {
        samples[index].sort_by_key(|sample| sample.time);
        let runs = samples[index].len();
        Measured { name: contenders[index].name.clone(), runs, median: samples[index][runs / 2] }
    }))
}

/// Times a command from start to exit, with stdout and stderr going into one pipe.
pub fn time(mut command: Command, proof: &str) -> Result<Sample> {
    let (mut reader, writer) = std::io::pipe()?;
    command.stdin(Stdio::null()).stdout(writer.try_clone()?).stderr(writer);
    let mut buffer = vec![0; 1 << 16];
    let mut tail = Vec::new();
    let started = Instant::now();
    let child = command.spawn()?.id();
    drop(command);
    // Keep only the end of the output, since a child's peak memory starts from its parent's.
    while let length @ 1.. = reader.read(&mut buffer)? {
        tail.drain(..tail.len().saturating_sub(1 << 18));
        tail.extend(&buffer[..length]);
    }
    let memory_kib = wait(child);
    let time = started.elapsed();
    if !String::from_utf8_lossy(&tail).contains(proof) {
        let end = String::from_utf8_lossy(&tail[tail.len().saturating_sub(2000)..]).into_owned();
        return Err(format!("its output lacks {proof:?}, and ends:\n{end}").into());
    }
    Ok(Sample { time, memory_kib })
}

/// The benchmark is for Linux. Elsewhere it only has to compile.
#[cfg(not(unix))]
fn wait(_: u32) -> u64 {
    0
}

#[cfg(unix)]
#[allow(unsafe_code)]
fn wait(child: u32) -> u64 {
    // SAFETY: all zeroes is a valid `rusage`, and the child is ours.
    unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::wait4(child as i32, std::ptr::null_mut(), 0, &mut usage);
        usage.ru_maxrss as u64
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_run_that_does_not_prove_its_work_is_refused() {
        let echo = || {
            let mut command = Command::new("echo");
            command.arg("9 passing");
            command
        };
        assert!(time(echo(), "9 passing").is_ok());
        assert!(time(echo(), "10 passing").is_err());
    }
}
