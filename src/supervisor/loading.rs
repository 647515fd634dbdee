//! Loads one unit into the tree.

use rspec_engine::event::{Failure, FailureKind};
use rspec_engine::{Kind, Library, NodeId, Tree};

use super::cfg_test;
use super::context::Context;
use super::listed::Nodes;
use crate::backend::{Hosting, Outbox, unit_event};
use crate::plan::{Naming, Tests, Unit, WithCfgTest};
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
    let needs_binary = loaded.tree.as_ref().is_ok_and(|own| cfg_test::needs_test_binary(own, in_binary.as_ref()));
    match with_cfg_test {
        Some(WithCfgTest::Worker(_)) if !needs_binary => {}
        Some(WithCfgTest::Worker(binary)) if context.settings.hosting != Hosting::InProcess => {
            log::debug!("fallback: {root} runs as a test binary, since its library may lack specs under #[cfg(test)]");
            drop(loaded);
            unit = *binary;
            loaded = load(&unit, context, &outbox);
        }
        other => unit.with_cfg_test = other.filter(|_| loaded.tree.is_ok()),
    }
    let has_loaded: bool = loaded.tree.is_ok();
    let (library, failure): (Library, Option<Box<Failure>>) = match loaded.tree {
        Ok(library) => (library, None),
        Err(NotLoaded::Failed(failure)) => (unit.identity.empty_tree(), Some(failure)),
        Err(NotLoaded::Interrupted) => (unit.identity.empty_tree(), None),
    };
    context.tree.libraries.push(library);
    let left_out: Option<String> = unit.with_cfg_test.as_ref().and_then(|binary| match binary {
        WithCfgTest::NoWorker(listed) => cfg_test::left_out(&root, &last_names(&context.tree), listed),
        WithCfgTest::Worker(_) => {
            Some(format!("--in-process left out the specs that {root} has only under #[cfg(test)]"))
        }
    });
    unit.with_cfg_test.take_if(|_| left_out.is_none());
    warnings.extend(left_out);
    outbox.send_events(unit_event(&context.tree, context.units.len() as u32, "loading", failure, loaded.output));
    context.units.push(unit);
    if let Some(worker) = loaded.worker {
        context.workers.keep(worker, &context.tree, outbox);
    }
    has_loaded
}

/// The names of the specs in the library that was added last.
fn last_names(tree: &Tree) -> Vec<String> {
    let is_own = |node: &NodeId| node.library as usize + 1 == tree.libraries.len() && tree[*node].kind == Kind::Test;
    tree.nodes().filter(is_own).map(|test| Naming::SpecTitles.name(tree, test)).collect()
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
