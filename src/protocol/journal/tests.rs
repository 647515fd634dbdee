use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::os::files;

fn journal() -> (Arc<Board>, JournalWriter, JournalReader) {
    let board = Arc::new(Board::map(&files::anonymous("test").unwrap()).unwrap());
    (board.clone(), JournalWriter::new(board.clone(), Box::new(|| {})), JournalReader::new(board))
}

fn read_all(reader: &mut JournalReader) -> Vec<Entry> {
    let readable = reader.refill().is_ok();
    reader.release();
    std::iter::from_fn(|| reader.next().ok().flatten().filter(|_| readable)).collect()
}

#[test]
fn an_entry_larger_than_the_ring_arrives_whole() {
    let (_, mut writer, mut reader) = journal();
    let sent: Vec<u8> = (0..RING_WORDS * 8 * 3 + 5).map(|n| (n % 251) as u8).collect();
    let received = std::thread::scope(|scope| {
        scope.spawn(|| writer.write_nodes(&sent));
        std::iter::repeat_with(|| read_all(&mut reader)).flatten().next()
    });
    assert!(matches!(received, Some(Entry::Nodes(bytes)) if bytes == sent));
}

#[test]
fn a_wrong_length_is_noticed_without_waiting_for_that_many_bytes() {
    let (board, mut writer, mut reader) = journal();
    writer.write(&Record::Paused);
    board.ring(0).fetch_add(1000, Relaxed);
    assert_eq!(reader.refill(), Ok(true));
    assert!(matches!(reader.next(), Err(Corrupt)));
}

proptest! {
    #![proptest_config(crate::seeded(512))]

    #[test]
    fn wild_writes_never_forge_an_entry(
        texts in vec(".{0,40}", 1..20),
        writes in vec((0..120_u64, prop_oneof![Just(0), Just(u64::MAX), 0..64_u64, any::<u64>()]), 0..4),
        wild_head in proptest::option::of(prop_oneof![0..200_u64, any::<u64>()]),
    ) {
        let (board, mut writer, mut reader) = journal();
        texts.iter().for_each(|text| writer.write(&Record::Env(text.clone(), String::new())));
        writes.iter().for_each(|&(position, word)| board.ring(position).store(word, Relaxed));
        wild_head.into_iter().for_each(|head| board.head().store(head, Relaxed));

        let read: Vec<String> = read_all(&mut reader).into_iter().map(|entry| match entry {
            Entry::Record(Record::Env(text, _)) => text,
            other => panic!("forged {other:?}"),
        }).collect();
        prop_assert!(texts.starts_with(&read));
        prop_assert!(read == texts || !writes.is_empty() || wild_head.is_some());
    }

    #[test]
    fn any_bytes_with_a_good_checksum_decode_or_are_refused(bytes in vec(prop_oneof![0..12_u8, any::<u8>()], 0..60)) {
        let (_, mut writer, mut reader) = journal();
        writer.write_entry(0, &bytes);
        prop_assert_eq!(reader.refill(), Ok(true));
        prop_assert!(matches!(reader.next(), Ok(Some(Entry::Record(_))) | Err(Corrupt)));
    }
}
