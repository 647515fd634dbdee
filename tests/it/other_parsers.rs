//! The formats, as parsers that we did not write read them.

use crate::support::*;

/// A case, its flags, and how many points pass or are skipped, and how many fail.
const RUNS: [(&str, &str, u64, u64); 5] = [
    ("catalogue", "", 19, 0),
    ("mixed", "", 6, 2),
    ("mixed", "--bail", 6, 1),
    ("hostile", "", 26, 13),
    ("output", "--show-output", 7, 1),
];

#[test]
#[ignore = "needs prove"]
fn prove_accepts_the_tap() {
    let sandbox = Sandbox::new();
    for ((case, flags, good, bad), version) in RUNS.into_iter().flat_map(|run| [(run, 12), (run, 13)]) {
        sandbox.case(case, &format!("{flags} -R tap=out.tap -O tapVersion={version}")).run().expect(i32::from(bad > 0));
        let proved = sandbox.program("prove", "--exec cat out.tap").run().expect(i32::from(bad > 0));
        let proved = proved.prints(&format!("Tests={},", good + bad)).prints(&if bad > 0 {
            format!("Failed: {bad})")
        } else {
            "PASS".into()
        });
        assert_lacks(&proved.stdout, "Parse errors");
    }
}

#[test]
#[ignore = "needs Node.js with tap-parser"]
fn tap_parser_accepts_every_version() {
    let script = "const events = require('tap-parser').Parser.parse(require('fs').readFileSync('out.tap', 'utf8'));
        const count = (kind, test) => events.filter(([name, data]) => name === kind && test(data)).length;
        console.log(count('assert', (point) => point.ok), count('assert', (point) => !point.ok), count('child', () => true),
            events.findLast(([name]) => name === 'complete')[1].failures.filter((failure) => failure.tapError).length, count('assert', (point) => point.diag?.message));";
    let sandbox = Sandbox::new();
    for ((case, flags, good, bad), version) in RUNS.into_iter().flat_map(|run| [(run, 12), (run, 13), (run, 14)]) {
        sandbox.case(case, &format!("{flags} -R tap=out.tap -O tapVersion={version}")).run().expect(i32::from(bad > 0));
        let parsed = sandbox.program("node", "-e").arg(script).run().expect(0);
        assert_eq!(
            parsed.stdout,
            format!("{good} {bad} 0 0 {}\n", if version == 12 { 0 } else { bad }),
            "{case} in version {version}"
        );
    }
}

#[test]
#[ignore = "needs Python with junitparser"]
fn junitparser_agrees_with_the_counts() {
    let script = "from junitparser import JUnitXml
xml = JUnitXml.fromfile('out.xml')
stated = (xml.tests, xml.failures, xml.errors)
xml.update_statistics()
assert stated == (xml.tests, xml.failures, xml.errors), stated
assert all(suite.name.endswith('trees.rs') and int(case._elem.get('line')) > 0 for suite in xml for case in suite)
print(xml.tests - xml.failures - xml.errors, xml.failures + xml.errors)";
    let sandbox = Sandbox::new();
    for (case, flags, good, bad) in RUNS {
        sandbox.case(case, &format!("{flags} -R junit=out.xml")).run().expect(i32::from(bad > 0));
        assert_eq!(
            sandbox.program("python3", "-c").arg(script).run().expect(0).stdout,
            format!("{good} {bad}\n"),
            "{case}"
        );
    }
}
