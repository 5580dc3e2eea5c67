//! Frames on a stream: a big-endian 32-bit length, then that many bytes.

use flowlane_protocol::codec::MAX_MESSAGE;

const PREFIX: usize = 4;
/// A buffer that a burst has made larger than this is given back once it is empty.
pub(super) const IDLE_CAPACITY: usize = 64 << 10;

/// Appends a frame that holds what `body` appends.
pub(super) fn append(buffer: &mut Vec<u8>, body: impl FnOnce(&mut Vec<u8>)) {
    let start = buffer.len();
    buffer.extend([0; PREFIX]);
    body(buffer);
    let length = (buffer.len() - start - PREFIX) as u32;
    buffer[start..][..PREFIX].copy_from_slice(&length.to_be_bytes());
}

/// Cuts arriving bytes into frames.
#[derive(Debug, Default)]
pub(super) struct Splitter {
    bytes: Vec<u8>,
    used: usize,
}

impl Splitter {
    pub(super) fn push(&mut self, bytes: &[u8]) {
        self.bytes.drain(..std::mem::take(&mut self.used));
        if self.bytes.is_empty() {
            self.bytes.shrink_to(IDLE_CAPACITY);
        }
        self.bytes.extend_from_slice(bytes);
    }

    /// The bytes that have not been popped.
    pub(super) fn waiting(&self) -> usize {
        self.bytes.len() - self.used
    }

    /// The next whole frame. One that is too long is refused before its body has arrived.
    pub(super) fn pop(&mut self) -> Result<Option<&[u8]>, String> {
        let Some((prefix, rest)) = self.bytes[self.used..].split_first_chunk::<PREFIX>() else {
            return Ok(None);
        };
        let length = u32::from_be_bytes(*prefix) as usize;
        if length > MAX_MESSAGE {
            return Err(format!("a frame of {length} bytes is above the limit of {MAX_MESSAGE}"));
        }
        let frame = rest.get(..length);
        self.used += frame.map_or(0, |_| PREFIX + length);
        Ok(frame)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_come_back_however_the_stream_is_cut() {
        let sent = [vec![], vec![1], vec![2; 300], vec![3; 4]];
        let mut stream = Vec::new();
        sent.iter().for_each(|frame| append(&mut stream, |buffer| buffer.extend(frame)));
        for size in 1..=stream.len() {
            let (mut splitter, mut received) = (Splitter::default(), Vec::new());
            for piece in stream.chunks(size) {
                splitter.push(piece);
                while let Some(frame) = splitter.pop().unwrap() {
                    received.push(frame.to_vec());
                }
            }
            assert_eq!(received, sent, "in pieces of {size}");
        }
    }

    #[test]
    fn the_limit_is_checked_on_the_prefix_alone() {
        for (length, fits) in [(MAX_MESSAGE, true), (MAX_MESSAGE + 1, false)] {
            let mut splitter = Splitter::default();
            splitter.push(&(length as u32).to_be_bytes());
            assert_eq!(splitter.pop().is_ok(), fits);
        }
    }
}
