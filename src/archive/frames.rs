//! A zstd stream of several frames, so that several cores can compress it. Any zstd tool reads it as one stream.

use std::io::{self, BufRead, Read, Write};
use std::thread;

use ruzstd::decoding::{FrameDecoder, StreamingDecoder};
use ruzstd::encoding::{CompressionLevel, compress_to_vec};

const FRAME_BYTES: usize = 4 << 20;
const MAX_THREADS: usize = 16;

/// The output is complete only after `flush`.
pub struct Compressor<W> {
    to: W,
    pending: Vec<u8>,
    threads: usize,
}

impl<W: Write> Compressor<W> {
    pub fn new(to: W) -> Compressor<W> {
        let threads: usize = thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS);
        Compressor { to, pending: Vec::new(), threads }
    }
}

impl<W: Write> Write for Compressor<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let taken: &[u8] = &bytes[..bytes.len().min(self.threads * FRAME_BYTES - self.pending.len())];
        self.pending.extend_from_slice(taken);
        if self.pending.len() == self.threads * FRAME_BYTES {
            self.flush()?;
        }
        Ok(taken.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        thread::scope(|scope| {
            let start = |chunk| {
                thread::Builder::new().spawn_scoped(scope, move || compress_to_vec(chunk, CompressionLevel::Fastest))
            };
            for frame in self.pending.chunks(FRAME_BYTES).map(start).collect::<io::Result<Vec<_>>>()? {
                self.to.write_all(&frame.join().map_err(|_| io::Error::other("the compressor failed"))?)?;
            }
            io::Result::Ok(())
        })?;
        self.pending.clear();
        self.to.flush()
    }
}

/// Verifies each frame's checksum at the end of the frame.
pub struct Decompressor<R: Read> {
    /// `None` after the last frame.
    frame: Option<StreamingDecoder<R, FrameDecoder>>,
}

impl<R: BufRead> Decompressor<R> {
    pub fn new(mut from: R) -> io::Result<Decompressor<R>> {
        // pzstd puts a skippable frame before each frame.
        while from.fill_buf()?.first().is_some_and(|first| first & 0xF0 == 0x50) {
            let mut header: [u8; 8] = [0; 8];
            from.read_exact(&mut header)?;
            let [_, 0x2A, 0x4D, 0x18, length @ ..] = header else { return Err(undecodable(())) };
            io::copy(&mut from.by_ref().take(u32::from_le_bytes(length).into()), &mut io::sink())?;
        }
        Ok(Decompressor { frame: Some(StreamingDecoder::new(from).map_err(undecodable)?) })
    }
}

/// The decoder's own messages are `Debug` text about its tables.
fn undecodable<E>(_: E) -> io::Error {
    io::Error::other("its compressed data cannot be decoded")
}

impl<R: BufRead> Read for Decompressor<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(frame) = &mut self.frame {
            let length: usize = frame.read(buffer).map_err(undecodable)?;
            if length > 0 || buffer.is_empty() {
                return Ok(length);
            }
            let Some((mut from, ended)) = self.frame.take().map(StreamingDecoder::into_parts) else { break };
            if ended.get_checksum_from_data() != ended.get_calculated_checksum() {
                return Err(io::Error::other("a checksum is wrong or missing"));
            }
            if !from.fill_buf()?.is_empty() {
                *self = Decompressor::new(from)?;
            }
        }
        Ok(0)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn compressed(parts: &[Vec<u8>]) -> Vec<u8> {
        let mut compressor = Compressor::new(Vec::new());
        for part in parts {
            compressor.write_all(part).and_then(|()| compressor.flush()).unwrap();
        }
        compressor.to
    }

    fn decompressed(bytes: &[u8]) -> Option<Vec<u8>> {
        let mut all = Vec::new();
        Decompressor::new(bytes).ok()?.read_to_end(&mut all).ok().map(|_| all)
    }

    #[test]
    fn skippable_frames_are_passed_over() {
        let frame = [&[0x50, 0x2A, 0x4D, 0x18, 2, 0, 0, 0, 7, 7][..], &compressed(&[b"ab".to_vec()])].concat();
        assert_eq!(decompressed(&frame.repeat(2)).unwrap(), b"abab");
    }

    proptest! {
        #![proptest_config(crate::seeded(100))]

        #[test]
        fn frames_come_back_whole_or_not_at_all(
            parts in prop::collection::vec(prop::collection::vec(0..4u8, 1..3000), 1..4),
            place: prop::sample::Index,
            flip in 1..=255u8,
        ) {
            let mut bytes = compressed(&parts);
            prop_assert_eq!(decompressed(&bytes), Some(parts.concat()));
            *place.get_mut(&mut bytes) ^= flip;
            prop_assert!(decompressed(&bytes).is_none_or(|all| all == parts.concat()));
        }
    }
}
