//! On a real pseudo-terminal.

use crate::support::*;

#[test]
fn the_cat_is_redrawn_in_place() {
    let sandbox = Sandbox::new();
    let mut terminal = Terminal::start(sandbox.case("wait", "-R nyan"));
    assert_has(&terminal.wait_for("( ^ .^)", 1), " 1   -__,------,\n");
    sandbox.append("marks", "go\n");
    assert_eq!(terminal.finish(), 0);
    let screen = terminal.screen().contents();
    assert!(
        screen.starts_with(
            " 3   -_-__,------,\n 0   -_-__|  /\\_/\\\n 0   -_-_~|_( ^ .^)\n     -_-_ \"\"  \"\"\n\n  3 passing"
        ),
        "{screen}"
    );
    assert_has(&terminal.raw(), "\x1b[38;5;");
}

#[test]
fn results_show_as_they_happen_and_ctrl_c_leaves_the_terminal_as_it_was() {
    let sandbox = Sandbox::new();
    for (reporter, progress) in [("spec", "1) fails"), ("nyan", "( x .x)"), ("landing", "⋅✈"), ("progress", "▬.")]
    {
        let mut terminal = Terminal::start(sandbox.case("interrupted", &format!("-R {reporter}")));
        terminal.wait_for(progress, 1);
        sandbox.wait_for_mark("worker ");
        terminal.press("\x03");
        assert_eq!(terminal.finish(), 130);
        assert_has(&terminal.screen().contents(), "early failure");
        assert!(!terminal.screen().hide_cursor());
        sandbox.take_marks();
    }
}

#[test]
fn colour_is_for_terminals_unless_the_user_says_otherwise() {
    let sandbox = Sandbox::new();
    let is_coloured = |runner: Runner| {
        let mut terminal = Terminal::start(runner);
        assert_eq!(terminal.finish(), 0);
        terminal.raw().contains("\x1b[32m")
    };
    assert!(is_coloured(sandbox.case("nothing", "")));
    assert!(!is_coloured(sandbox.case("nothing", "-C")));
    assert!(!is_coloured(sandbox.case("nothing", "").env("NO_COLOR", "1")));
    assert!(is_coloured(sandbox.case("nothing", "-c").env("NO_COLOR", "1")));

    assert!(!is_coloured(sandbox.case("nothing", "").env("FORCE_COLOR", "0")));
    sandbox.case("nothing", "").env("FORCE_COLOR", "1").run().expect(0).prints("\x1b[32m");
}

#[test]
fn a_spec_cannot_read_the_terminal_or_change_its_mode() {
    for misdeed in ["stdin", "raw_mode"] {
        let sandbox = Sandbox::new();
        let mut terminal = Terminal::start(sandbox.case(misdeed, ""));
        assert_eq!(terminal.finish(), 0);
        assert!(terminal.is_in_line_mode());
    }
}

#[test]
fn a_live_line_names_what_is_running_and_leaves_no_trace() {
    for reporter in ["spec", "dot"] {
        let sandbox = Sandbox::new();
        let mut terminal = Terminal::start(sandbox.case("wait", &format!("-R {reporter}")));
        assert_has(&terminal.wait_for("suite inner bad (", 1), "  1/3  ");
        sandbox.append("marks", "go\n");
        assert_eq!(terminal.finish(), 0);
        let screen = terminal.screen().contents();
        assert_lacks(&screen, "1/3");
        assert_has(&screen, if reporter == "dot" { "\n  ...\n" } else { "    inner\n      ✔ bad" });
    }
}
