//! The only place that knows how values become bytes.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Message;

/// The version of the wire protocol. Peers agree on it before they exchange a message.
pub const WIRE_VERSION: u32 = 2;
/// The most bytes in one encoded message. A sender splits anything that could be longer.
pub const MAX_MESSAGE: usize = 1 << 20;

/// Bounds what a length prefix can make the decoder allocate. Decoded values are wider than their
/// varints, hence the factor.
const DECODE_LIMIT: usize = 16 * MAX_MESSAGE;

/// Bytes that are not a message.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("malformed message: {0}")]
pub struct DecodeError(String);

/// Appends a message to `buffer`, without any framing.
pub fn encode(message: &Message, buffer: &mut Vec<u8>) {
    append(&message.0, buffer);
}

/// Reads exactly one message.
pub fn decode(bytes: &[u8]) -> Result<Message, DecodeError> {
    if bytes.len() > MAX_MESSAGE {
        return Err(DecodeError(format!("{} bytes is over the limit", bytes.len())));
    }
    from_bytes::<_, DECODE_LIMIT>(bytes).map(Message)
}

/// Big-endian, so that stored records sort by serial number and a new one is appended.
const fn config() -> bincode::config::Configuration<bincode::config::BigEndian> {
    bincode::config::standard().with_big_endian()
}

pub(crate) fn append(value: &impl Serialize, buffer: &mut Vec<u8>) {
    bincode::serde::encode_into_std_write(value, buffer, config())
        .expect("plain data always encodes into a Vec");
}

/// The bytes that [`append`] would add.
pub(crate) fn size(value: &impl Serialize) -> usize {
    let mut writer = bincode::enc::write::SizeWriter::default();
    bincode::serde::encode_into_writer(value, &mut writer, config()).expect("plain data encodes");
    writer.bytes_written
}

pub(crate) fn from_bytes<T: DeserializeOwned, const LIMIT: usize>(
    bytes: &[u8],
) -> Result<T, DecodeError> {
    let config = config().with_limit::<LIMIT>();
    match bincode::serde::decode_from_slice(bytes, config) {
        Ok((value, used)) if used == bytes.len() => Ok(value),
        Ok((_, used)) => Err(DecodeError(format!("{} bytes too many", bytes.len() - used))),
        Err(error) => Err(DecodeError(error.to_string())),
    }
}

/// For bytes that this process has just made with [`append`].
pub(crate) fn from_own_bytes<T: DeserializeOwned>(bytes: &[u8]) -> T {
    bincode::serde::decode_from_slice(bytes, config()).expect("what was encoded decodes").0
}
