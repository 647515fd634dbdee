use rspec_dsl::prelude::*;

use crate::message;

#[test]
fn a_spy_records_calls_and_results_from_any_thread() {
    let add = spy(|(a, b): (u8, u8)| a + b).returns_for((0, 0), 9);
    let function = add.as_fn2();
    assert_eq!(std::thread::spawn(move || [function(1, 2), function(0, 0)]).join().unwrap(), [3, 9]);
    assert_eq!((add.calls(), add.results(), add.call_count()), (vec![(1, 2), (0, 0)], vec![3, 9], 2));
    add.reset();
    assert_eq!(add.call_count(), 0);
}

#[test]
fn a_stub_follows_its_script() {
    let next = stub().returns("usual").returns_for(2, "two").returns_once("first").returns_once("second");
    assert_eq!([2, 1, 2, 1].map(next.as_fn()), ["first", "second", "two", "usual"]);
    assert_eq!(
        message(|| stub::<u8, ()>().call(1)),
        "this stub has no result for call 1; script one with `.returns(…)`"
    );
}

#[test]
fn matchers_check_count_arguments_and_order() {
    let failures = message(|| {
        let open = spy(|_: &str| ());
        let close = spy(|()| ());
        let unused = spy(|()| ());
        open.call("a");
        close.call(());
        expect(&open).to(be_called()).and(be_called_times(1)).and(be_called_with("a")).and(be_called_before(&close));

        expect(&unused).softly().to(be_called());
        expect(&open).softly().to(be_called_times(2)).and(be_called_with("b")).and(be_called_before(&unused));
        expect(&close).softly().to(be_called_before(&open));
    });
    let expected = [
        "expected a spy with the calls [] to be called",
        r#"expected a spy with the calls ["a"] to be called 2 times"#,
        r#"expected a spy with the calls ["a"] to be called with "b""#,
        r#"expected a spy with the calls ["a"] to be called before a spy with the calls []"#,
        r#"expected a spy with the calls [()] to be called before a spy with the calls ["a"]"#,
    ];
    assert_eq!(failures, expected.join("\n"));
}

#[test]
fn a_spy_can_stand_for_a_closure_of_three_arguments() {
    let add = spy(|(a, b, c): (u8, u8, u8)| a + b + c);
    assert_eq!(add.as_fn3()(1, 2, 3), 6);
    expect(&add).to(be_called_with((1, 2, 3)));
}
