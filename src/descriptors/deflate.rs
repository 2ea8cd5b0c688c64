//! Deflates and inflates whole texts in memory.
//!
//! Each way has one state for the life of the process. A state is a large aligned block, which the
//! C library seldom uses again once it is freed: with one for each file, 1,000 files left 70 MiB
//! of holes.

use std::sync::LazyLock;

use flate2::{Compress, Compression, Decompress, FlushCompress, FlushDecompress, Status};
use parking_lot::Mutex;

/// Both ends are here, so the zlib header and its checksum would guard nothing.
const ZLIB_HEADER: bool = false;

static DEFLATER: LazyLock<Mutex<Compress>> =
    LazyLock::new(|| Mutex::new(Compress::new(Compression::default(), ZLIB_HEADER)));
static INFLATER: LazyLock<Mutex<Decompress>> =
    LazyLock::new(|| Mutex::new(Decompress::new(ZLIB_HEADER)));

pub fn deflate(plain: &[u8]) -> Box<[u8]> {
    // Bytes that do not compress grow by a few for each block, which is far less than this.
    let mut deflated = Vec::with_capacity(plain.len() + plain.len() / 4 + 64);

    let mut deflater = DEFLATER.lock();
    deflater.reset();
    let status = deflater.compress_vec(plain, &mut deflated, FlushCompress::Finish);
    assert!(matches!(status, Ok(Status::StreamEnd)), "{status:?}");

    // A copy, since shrinking in place would leave a hole beside each text.
    deflated.as_slice().into()
}

/// `deflated` is what [`deflate`] made of `length` bytes.
pub fn inflate(deflated: &[u8], length: usize) -> Vec<u8> {
    // With no room at all, an empty text would never reach its end.
    let mut plain = Vec::with_capacity(length + 1);

    let mut inflater = INFLATER.lock();
    inflater.reset(ZLIB_HEADER);
    let status = inflater.decompress_vec(deflated, &mut plain, FlushDecompress::Finish);
    assert!(matches!(status, Ok(Status::StreamEnd)), "{status:?}");

    plain
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_that_do_not_compress_come_back_whole() {
        let mut random = fastrand::Rng::with_seed(1);

        for length in [0, 1, 2, 100, 65_535, 65_536, 300_000] {
            let mut plain = vec![0; length];
            random.fill(&mut plain);

            assert_eq!(inflate(&deflate(&plain), length), plain);
        }
    }
}
