//! A row in the text format of PostgreSQL's `COPY`.

/// The value of up to `most` digits at the start of `bytes`, and how many digits there were.
fn number(bytes: &[u8], radix: u32, most: usize) -> (u8, usize) {
    let digits = bytes.iter().take(most).map_while(|byte| char::from(*byte).to_digit(radix));
    let (value, count) = digits.fold((0, 0), |(value, count), digit| (value * radix + digit, count + 1));
    (value.to_le_bytes()[0], count)
}

/// The byte that follows a backslash, and how many bytes spell it.
fn escaped(bytes: &[u8]) -> (u8, usize) {
    match bytes {
        [] => (b'\\', 0),
        [b'0'..=b'7', ..] => number(bytes, 8, 3),
        [b'x', digit, ..] if digit.is_ascii_hexdigit() => {
            let (value, count) = number(&bytes[1..], 16, 2);
            (value, count + 1)
        }
        [b'b', ..] => (0x08, 1),
        [b'f', ..] => (0x0c, 1),
        [b'n', ..] => (b'\n', 1),
        [b'r', ..] => (b'\r', 1),
        [b't', ..] => (b'\t', 1),
        [b'v', ..] => (0x0b, 1),
        [other, ..] => (*other, 1),
    }
}

fn value(mut written: &[u8]) -> Vec<u8> {
    let mut value = Vec::new();
    if written == b"\\N" {
        return value;
    }
    while let Some(backslash) = written.iter().position(|byte| *byte == b'\\') {
        let (byte, length) = escaped(&written[backslash + 1..]);
        value.extend_from_slice(&written[..backslash]);
        value.push(byte);
        written = &written[backslash + 1 + length..];
    }
    value.extend_from_slice(written);
    value
}

/// The first `most` values of a line. `NULL` is empty.
pub fn values(line: &[u8], most: usize) -> Vec<Vec<u8>> {
    line.split(|byte| *byte == b'\t').take(most).map(value).collect()
}
