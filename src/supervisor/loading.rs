//! Loads one unit into the tree.

use rspec_engine::Library;
use rspec_engine::event::{Failure, FailureKind};

use super::cfg_test;
use super::context::Context;
use super::listed::Nodes;
use crate::backend::{Hosting, Outbox, unit_event};
use crate::plan::{Tests, Unit, WithCfgTest};
use crate::specs::{Loaded, NotLoaded};
use crate::support::paths;

/// Returns whether the unit has loaded. If not, it gets an empty tree, and its failure is sent.
pub fn add(mut unit: Unit, context: &mut Context, outbox: Outbox, warnings: &mut Vec<String>) -> bool {
    let with_cfg_test: Option<WithCfgTest> = unit.with_cfg_test.take();
    // The test binary comes first, since a target runner may be able to run only one program at a time.
    let in_binary: Option<Library> = match &with_cfg_test {
        Some(WithCfgTest::Worker(own)) => {
            own.specs().and_then(|specs| context.workers.peek(&own.identity, specs, &context.tree))
        }
        _ => None,
    };
    let mut loaded: Loaded = load(&unit, context, &outbox);
    let root: String = paths::shown(unit.target.root());
    match (with_cfg_test, loaded.tree.as_ref()) {
        (Some(WithCfgTest::NoWorker(listed)), Ok(library)) => {
            warnings.extend(cfg_test::left_out(&root, library, listed))
        }
        (Some(WithCfgTest::Worker(binary)), library)
            if cfg_test::needs_test_binary(library.ok(), in_binary.as_ref()) =>
        {
            if context.settings.hosting == Hosting::InProcess {
                warnings.push(format!("--in-process left out the specs that {root} has only under #[cfg(test)]"));
            } else {
                if let Err(NotLoaded::Failed(failure)) = library {
                    warnings.push(format!(
                        "{root} ran as a test binary, since its library fails to load: {}",
                        failure.message
                    ));
                }
                log::debug!(
                    "fallback: {root} runs as a test binary, since its library may lack specs under #[cfg(test)]"
                );
                drop(loaded);
                unit = *binary;
                loaded = load(&unit, context, &outbox);
            }
        }
        _ => {}
    }
    let has_loaded: bool = loaded.tree.is_ok();
    let (library, failure): (Library, Option<Box<Failure>>) = match loaded.tree {
        Ok(library) => (library, None),
        Err(NotLoaded::Failed(failure)) => (unit.identity.empty_tree(), Some(failure)),
        Err(NotLoaded::Interrupted) => (unit.identity.empty_tree(), None),
    };
    context.tree.libraries.push(library);
    outbox.send_events(unit_event(&context.tree, context.units.len() as u32, "loading", failure, loaded.output));
    context.units.push(unit);
    if let Some(worker) = loaded.worker {
        context.workers.keep(worker, &context.tree, outbox);
    }
    has_loaded
}

fn load(unit: &Unit, Context { tree, workers, test_numbers, .. }: &mut Context, outbox: &Outbox) -> Loaded {
    let list = match &unit.tests {
        Tests::Specs(specs) => return workers.load(&unit.identity, specs, tree, outbox),
        Tests::Libtest(binary) => &binary.list,
        Tests::Doctests(doctests) => &doctests.list,
    };
    let Nodes { declarations, numbers } = Nodes::of(unit, list);
    test_numbers.insert(tree.libraries.len() as u32, numbers);
    let failed = |message: String| NotLoaded::Failed(Failure::new(FailureKind::Error, message).into());
    let declared = || unit.identity.tree(|builder| declarations.into_iter().try_for_each(|node| builder.add(node)));
    let (tree, output) = match list.problem.clone() {
        Some(_) if outbox.control().is_interrupted() => (Err(NotLoaded::Interrupted), String::new()),
        Some(problem) => (Err(failed(problem.message)), problem.output),
        None => (declared().map_err(failed), String::new()),
    };
    Loaded { tree, output, worker: None }
}
