use std::sync::Arc;

use rspec_dsl::prelude::*;

use crate::run;

/// Spawns a task that holds a clone of `token` until the task is dropped.
fn linger(token: &Arc<()>) {
    let share = token.clone();
    tokio::spawn(async move {
        let _share = share;
        std::future::pending::<()>().await
    });
}

#[test]
fn tasks_end_with_a_test_that_has_its_own_runtime_unless_they_are_shared() {
    let report = run(|| {
        let token = shared_fixture(|| Arc::new(()));
        let alive = move || Arc::strong_count(&token.get()) - 1;
        let server = shared_fixture(move || linger(&token.get()));
        describe("outer", || {
            before_each(move || linger(&token.get()));
            it("spawns", async move || (linger(&token.get()), *server.get(), assert_eq!(alive(), 3)).0).own_runtime();
            describe("inner", || {
                it("has only its hook's and the shared one", move || assert_eq!(alive(), 2));
                it("can wait", async || tokio::time::sleep(Duration::from_millis(1)).await);
            })
            .own_runtime();
            describe("usual", || _ = it("leaves its hook's", move || assert_eq!(alive(), 2)));
        });
        describe("later", || _ = it("finds that", move || assert_eq!(alive(), 2)));
    });
    assert!(report.passed(), "{:?}", crate::outcomes(&report));
}
