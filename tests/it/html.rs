//! The web page, in headless Chromium. The checks are in `tests/tools/page.cjs`.

use crate::support::*;

fn browser(sandbox: &Sandbox, check: &str) -> Runner {
    sandbox.program("node", "").arg(format!("{ROOT}/tests/tools/page.cjs")).arg(check).arg(sandbox.path("report.html"))
}

#[test]
#[ignore = "needs Chromium, and Node.js with playwright-core"]
fn the_page_works_for_usual_hostile_and_huge_runs() {
    let sandbox = Sandbox::new();
    for case in ["mixed", "hostile", "many"] {
        sandbox.case(case, "-R html=report.html").run().expect(1);
        browser(&sandbox, case).run().expect(0);
    }
}

#[test]
#[ignore = "needs Chromium, and Node.js with playwright-core"]
fn an_open_page_shows_the_next_run_by_itself() {
    let sandbox = Sandbox::new();
    let watcher =
        sandbox.case("catalogue", "--watch --watch-files broken -R html=report.html").env("BROKEN", "broken").spawn();
    wait_for("the first run", || watcher.stderr().contains("waiting for changes").then_some(()));
    let page = browser(&sandbox, "watched").spawn();
    wait_for("the page to open", || (page.stdout().contains("open") || !page.stderr().is_empty()).then_some(()));
    sandbox.write("broken", "cat.two\n");
    page.finish().expect(0);
}
