//! Puts what lanes post into the order of a serial run.

use std::collections::BTreeMap;

use rspec_engine::Event;
use rspec_engine::event::Subject;

use super::control::Post;

/// Passes on the posts of the earliest unfinished job as they come, and holds those of later jobs.
pub struct Sequencer<'a> {
    deliver: &'a mut dyn FnMut(Post),
    current: usize,
    held: BTreeMap<usize, Vec<Option<Post>>>,
    /// Under `--isolate` every job enters and leaves its suites. The ends wait here in case the next job re-enters.
    suite_ends: Option<Vec<Subject>>,
}

impl<'a> Sequencer<'a> {
    pub fn new(joins_suites: bool, deliver: &'a mut dyn FnMut(Post)) -> Self {
        Sequencer { deliver, current: 0, held: BTreeMap::new(), suite_ends: joins_suites.then(Vec::new) }
    }

    /// Takes a post about `job`; `None` says that the job has ended.
    pub fn take(&mut self, job: usize, post: Option<Post>) {
        self.held.entry(job.max(self.current)).or_default().push(post);
        while let Some(posts) = self.held.remove(&self.current) {
            for post in posts {
                match post {
                    Some(post) => self.pass_on(post),
                    None => self.current += 1,
                }
            }
        }
    }

    fn pass_on(&mut self, post: Post) {
        let (Some(ends), Post::Events(events)) = (&mut self.suite_ends, &post) else {
            return (self.deliver)(post);
        };
        let mut joined = Vec::new();
        for event in events {
            match event {
                Event::SuiteEnd(suite) => ends.push(suite.clone()),
                Event::SuiteStart(suite) if ends.pop_if(|ended| ended.id == suite.id).is_some() => {}
                Event::Output(_) => joined.push(event.clone()),
                _ => joined.extend(ends.drain(..).map(Event::SuiteEnd).chain([event.clone()])),
            }
        }
        (self.deliver)(Post::Events(joined));
    }

    pub fn finish(self) {
        (self.deliver)(Post::Events(self.suite_ends.into_iter().flatten().map(Event::SuiteEnd).collect()));
    }
}
