//! The text of `sequences`, format 1.
//!
//! The header is the line `1 FLOOR BOOT`. No counter goes on from less than FLOOR. BOOT is the
//! kernel's boot id, or dashes after a clean stop. Each other line is `COUNT NAME`. Numbers have 20
//! digits, so that they can be written in place.

pub const DIGITS: usize = 20;
pub const BOOT_LENGTH: usize = 36;
pub const FLOOR_AT: usize = "1 ".len();
pub const BOOT_AT: usize = FLOOR_AT + DIGITS + " ".len();
pub const HEADER_LENGTH: usize = BOOT_AT + BOOT_LENGTH + "\n".len();

/// BOOT after a clean stop.
pub const STOPPED: &str = "------------------------------------";
/// BOOT where the kernel does not tell its id.
const UNKNOWN_BOOT: &str = "????????????????????????????????????";
/// A number this large is taken for damage, which leaves every counter room to grow.
const TOO_LARGE: u64 = 1 << 62;

/// A number and the text after it: FLOOR and BOOT, or COUNT and NAME.
pub struct Line<'a> {
    pub number: u64,
    pub text: &'a str,
}

impl<'a> Line<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let (digits, rest) = line.split_at_checked(DIGITS)?;
        let number = digits.parse().ok()?;
        let text = rest.strip_prefix(' ')?;

        (number < TOO_LARGE).then_some(Self { number, text })
    }
}

/// What a file holds up to its first damaged line.
#[derive(Default)]
pub struct Contents<'a> {
    pub header: Option<Line<'a>>,
    pub counters: Vec<Line<'a>>,
    /// No line is damaged.
    pub is_whole: bool,
}

#[derive(Debug, thiserror::Error)]
#[error("sequences is from a newer twinbridge, and was left untouched")]
pub struct NewerFormat;

pub fn parse(bytes: &[u8]) -> Result<Contents<'_>, NewerFormat> {
    let mut lines = bytes
        .split_inclusive(|byte| *byte == b'\n')
        .map_while(|line| str::from_utf8(line).ok()?.strip_suffix('\n'));

    let first = lines.next().unwrap_or_default();
    let (format, rest) = first.split_once(' ').unwrap_or((first, ""));
    if format.parse::<u8>().is_ok_and(|format| format > 1) {
        return Err(NewerFormat);
    }

    let is_header = |line: &Line| format == "1" && line.text.len() == BOOT_LENGTH;
    let Some(header) = Line::parse(rest).filter(is_header) else {
        return Ok(Contents::default());
    };

    let counters: Vec<Line> = lines.map_while(Line::parse).collect();
    let line_count = bytes.split_inclusive(|byte| *byte == b'\n').count();
    Ok(Contents {
        header: Some(header),
        is_whole: 1 + counters.len() == line_count,
        counters,
    })
}

pub fn header(floor: u64, boot: Option<&str>) -> String {
    format!("1 {}", line(floor, boot.unwrap_or(UNKNOWN_BOOT)))
}

pub fn line(number: u64, text: &str) -> String {
    format!("{number:0DIGITS$} {text}\n")
}

/// This runs for every message, so it does not allocate.
pub fn digits(mut number: u64) -> [u8; DIGITS] {
    let mut digits = [b'0'; DIGITS];

    for digit in digits.iter_mut().rev() {
        *digit += (number % 10) as u8;
        number /= 10;
    }
    digits
}
