//! Latin letters for those of other alphabets, so that any label can give a name.

/// From а to я.
const CYRILLIC: [&str; 32] = [
    "a", "b", "v", "g", "d", "e", "zh", "z", "i", "i", "k", "l", "m", "n", "o", "p", "r", "s", "t",
    "u", "f", "kh", "ts", "ch", "sh", "shch", "", "y", "", "e", "yu", "ya",
];
/// From α to ω.
const GREEK: [&str; 25] = [
    "a", "v", "g", "d", "e", "z", "i", "th", "i", "k", "l", "m", "n", "x", "o", "p", "r", "s", "s",
    "t", "y", "f", "ch", "ps", "o",
];

/// For a lower-case letter without accents. `None` if its script has no alphabet here.
pub fn spelling(letter: char) -> Option<&'static str> {
    let distance_from = |first: char| (u32::from(letter) - u32::from(first)) as usize;

    Some(match letter {
        'а'..='я' => CYRILLIC[distance_from('а')],
        'α'..='ω' => GREEK[distance_from('α')],
        'æ' => "ae",
        'œ' | 'ø' => "oe",
        'ß' => "ss",
        'þ' => "th",
        'đ' | 'ð' => "d",
        'ł' => "l",
        'ı' | 'і' => "i",
        'є' => "ye",
        'ґ' => "g",
        'ј' => "j",
        'љ' => "lj",
        'њ' => "nj",
        'ђ' => "dj",
        'ћ' => "c",
        'џ' | 'ѕ' => "dz",
        _ => return None,
    })
}
