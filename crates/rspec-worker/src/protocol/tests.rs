use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rspec_engine::event::{FailureKind, Location};
use rspec_engine::{Action, Marks, NodeId, Outcome, Step, TestProgress};

use super::*;

type Entry = (u32, Record);

fn journal() -> (Arc<SharedState>, Writer, Reader) {
    let shared_state = Arc::new(SharedState::map(&tempfile::tempfile().unwrap()).unwrap());
    (
        shared_state.clone(),
        Writer::new(shared_state.clone(), Direction::Journal),
        Reader::new(shared_state, Direction::Journal),
    )
}

fn read_all(reader: &mut Reader) -> Vec<Entry> {
    if reader.refill().is_err() {
        return Vec::new();
    }
    std::iter::from_fn(|| reader.read().ok().flatten()).collect()
}

#[track_caller]
fn assert_encoding<T: for<'a> Wire<'a> + PartialEq + std::fmt::Debug>(message: T, bytes: &[u8]) {
    let mut written = Vec::new();
    message.write(&mut written);
    assert_eq!((VERSION, written.as_slice()), (3, bytes));
    assert_eq!(T::read(&mut &*written), Some(message));
}

#[test]
fn the_bytes_are_those_of_the_version() {
    let node = NodeId { library: 1, number: 300 };
    let test = Some(TestProgress { node, attempt: 2, outcome: Some(Outcome::Skipped) });
    let steps = vec![Step { action: Action::Call(node), timeout_ms: 5, test }];
    assert_encoding(Command::Steps { script: 7, steps }, b"\x02\x07\x01\0\x01\xac\x02\x05\x01\x01\xac\x02\x02\x01\x02");
    let load = Command::Load { library: 3, path: b"a\xff".into(), is_support: true, timeout_ms: 0 };
    assert_encoding(load, b"\x01\x03\x02a\xff\x01\0");
    assert_encoding((0, Record::Hello(1)), b"\0\0\x01");
    assert_encoding(Marks { continue_on_failure: true, ..Marks::default() }, b"\0\0\0\0\0\0\0\0\x01");
    assert_encoding(Marks { function: Some("f".into()), ..Marks::default() }, b"\0\0\0\0\0\0\0\0\x08\x01f");
    assert_encoding(Marks { parallel: true, ..Marks::default() }, b"\0\0\0\0\0\0\0\0\x02");

    let failure = RawFailure {
        kind: FailureKind::Timeout,
        location: Some(Location { file: "f".into(), line: 4, column: 5 }),
        values: Some(Values { actual: "a".into(), expected: "e".into(), are_from_message: true }),
        stack: vec![9],
        ..RawFailure::new("m")
    };
    let finished =
        Finished { action: Some(Action::LeaveTest), micros: 6, failures: vec![failure], ..Finished::default() };
    assert_encoding(
        (8, Record::Finished(finished)),
        b"\x08\x03\x01\x01\x01\0\0\x06\0\x01\x01\x01m\x01\x01f\x04\x05\x01\x01a\x01e\x01\x01\x09\0",
    );
}

#[test]
fn a_scratch_path_that_is_not_utf8_only_adds_to_the_end_of_a_setup() {
    let setup = |scratch: &[u8]| {
        Command::Setup(Setup { scratch: crate::os::path_from_bytes(scratch), timeouts: true, ..Setup::default() })
    };
    let released: &[u8] = b"\0\x04a\xef\xbf\xbd\0\x01\0";
    assert_encoding(setup("a\u{fffd}".as_bytes()), released);
    let mut written: Vec<u8> = Vec::new();
    setup(b"a\xff").write(&mut written);
    assert!(written.starts_with(released), "{written:?}");
    assert_eq!(Command::read(&mut &*written), Some(setup(b"a\xff")));
}

#[test]
fn an_entry_larger_than_the_ring_arrives_whole() {
    let (shared_state, mut writer, mut reader) = journal();
    let length = shared_state.ring(Direction::Journal).len() * 8 * 3 + 5;
    let sent = (0, Record::Nodes((0..length).map(|n| (n % 251) as u8).collect()));
    let received = std::thread::scope(|scope| {
        scope.spawn(|| writer.write(&sent, &|| {}));
        std::iter::repeat_with(|| read_all(&mut reader)).flatten().next()
    });
    assert!(received == Some(sent));
}

#[test]
fn a_wrong_length_is_noticed_without_waiting_for_that_many_bytes() {
    let (shared_state, mut writer, mut reader) = journal();
    writer.write(&(0, Record::Stopped), &|| {});
    shared_state.ring(Direction::Journal)[0].fetch_add(1000, Relaxed);
    assert_eq!(reader.refill(), Ok(true));
    assert_eq!(reader.read::<Entry>(), Err(Corrupt));
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn wild_writes_never_forge_an_entry(
        texts in vec(".{0,40}", 1..20),
        writes in vec((0..120_usize, prop_oneof![Just(0), Just(u64::MAX), 0..64_u64, any::<u64>()]), 0..4),
        wild_head in proptest::option::of(prop_oneof![0..200_u64, any::<u64>()]),
    ) {
        let (shared_state, mut writer, mut reader) = journal();
        let sent: Vec<Entry> = texts.into_iter().map(|text| (0, Record::Env(text, String::new()))).collect();
        for entry in &sent {
            writer.write(entry, &|| {});
        }
        for &(position, word) in &writes {
            shared_state.ring(Direction::Journal)[position].store(word, Relaxed);
        }
        if let Some(head) = wild_head {
            shared_state.head(Direction::Journal).store(head, Relaxed);
        }
        let read = read_all(&mut reader);
        prop_assert!(sent.starts_with(&read));
        prop_assert!(read == sent || !writes.is_empty() || wild_head.is_some());
    }

    #[test]
    fn any_bytes_with_a_good_checksum_decode_or_are_refused(bytes in vec(prop_oneof![0..16_u8, any::<u8>()], 0..60)) {
        let (_, mut writer, mut reader) = journal();
        writer.write_entry(&bytes, &|| {});
        prop_assert_eq!(reader.refill(), Ok(true));
        prop_assert_ne!(reader.read::<Entry>(), Ok(None));
    }
}
