//! What a column holds, going by its title in one of the languages that vendors write in.

use crate::import::role::Role;
use crate::import::text::{split_folded, word_count};

/// A longer cell is prose, not a title.
const MAX_TITLE_WORDS: usize = 7;

struct Keywords {
    role: Role,
    /// Folded, with `|` between them.
    phrases: &'static str,
}

/// The first match counts, so that "register type" and "register name" are not taken for addresses.
const KEYWORDS: &[Keywords] = &[
    Keywords {
        role: Role::Ignore,
        phrases: "default|factory|werkseinstellung|defaut|defecto|example|beispiel|slave|unit id|\
            bacnet|hi byte|lo byte|end|ende|parameter no|parameter nr|parameter number|\
            parameter id|device id|initial value|convention",
    },
    Keywords {
        role: Role::Order,
        phrases: "byte order|word order|byteorder|wordorder|endian|endianness|swap",
    },
    Keywords {
        role: Role::Formula,
        phrases: "formula|transform|conversion|formel|umrechnung|formule",
    },
    Keywords {
        role: Role::Words,
        phrases: "words|of registers|of regs|register count|reg count|quantity|qty|count|anzahl|\
            worte|woerter|mots|palabras|parole|de registres|de registros|size registers|\
            length registers|size word|length word|word span|num regs|nb registers",
    },
    Keywords {
        role: Role::Bytes,
        phrases: "bytes|byte count|size byte|length byte|laenge byte|octets",
    },
    Keywords {
        role: Role::Length,
        phrases: "length|len|size|laenge|groesse|longueur|taille|longitud|tamano|lunghezza|\
            dimensione|dlina|razmer|lengte|dlugosc",
    },
    Keywords {
        role: Role::Access,
        phrases: "access|r w|rw|ro rw|read write|writable|writeable|zugriff|zugriffsart|\
            lesen schreiben|acces|acceso|accesso|l e|l s|permission|attribute|\
            write|read only|readonly|dostup|dostep|toegang",
    },
    Keywords {
        role: Role::Table,
        phrases: "function|functions|fc|func|funktion|funktionscode|fonction|funcion|funzione|\
            table|tabelle|register type|reg type|object type|modbus type|registertyp|registerart|\
            type de registre|tipo de registro|tipo di registro|area|funktsiya|funkcja|\
            tip registra",
    },
    Keywords {
        role: Role::Type,
        phrases: "type|datatype|format|typ|datentyp|datenformat|tipo|formato|tip",
    },
    Keywords {
        role: Role::Signed,
        phrases: "signed|sign|signedness|vorzeichen",
    },
    Keywords {
        role: Role::Exponent,
        phrases: "exponent|power of ten|power of 10|exposant|exponente|esponente",
    },
    Keywords {
        role: Role::Decimals,
        phrases: "decimals|decimal places|decimal point|nachkommastellen|dezimalstellen|decimales|\
            decimali",
    },
    Keywords {
        role: Role::Divisor,
        phrases: "gain|divisor|divider|division|divide|divided|denominator|teiler|divisionsfaktor|\
            diviseur|divisore|ganancia|guadagno|delitel|dzielnik|deler",
    },
    Keywords {
        role: Role::Scale,
        phrases: "scale|scaling|scalefactor|factor|multiplier|resolution|coefficient|faktor|\
            skalierung|skalierungsfaktor|multiplikator|aufloesung|echelle|facteur|\
            multiplicateur|escala|multiplicador|resolucion|scala|fattore|moltiplicatore|\
            risoluzione|sf|mult|mnozhitel|koeffitsient|masshtab|mnoznik|skala|schaal",
    },
    Keywords {
        role: Role::Description,
        phrases: "details|info|information",
    },
    Keywords {
        role: Role::Unit,
        phrases: "unit|units|uom|einheit|einheiten|unite|unites|unidad|unidades|unita|\
            unidade|edinitsa|edinitsy|ed izm|jednostka|jednotka|eenheid|enhet",
    },
    Keywords {
        role: Role::Range,
        phrases: "range|scope|min max|limits|bereich|wertebereich|plage|rango|intervallo|\
            diapazon|zakres",
    },
    Keywords {
        role: Role::Min,
        phrases: "min|minimum|minimo|minimalwert|lower limit",
    },
    Keywords {
        role: Role::Max,
        phrases: "max|maximum|maximo|massimo|maximalwert|upper limit",
    },
    Keywords {
        role: Role::Name,
        phrases: "name|bezeichnung|registername|nom|libelle|nombre|nome|naimenovanie|nazvanie|\
            imya|nazwa|nazev|naam|namn|navn",
    },
    Keywords {
        role: Role::Description,
        phrases: "description|desc|comment|comments|note|notes|remark|remarks|meaning|beschreibung|\
            bedeutung|bemerkung|kommentar|designation|remarque|commentaire|descripcion|\
            comentario|observaciones|descrizione|descricao|opisanie|primechanie|opis|popis|\
            omschrijving|beskrivning",
    },
    Keywords {
        role: Role::Address,
        phrases: "address|addresses|addr|adr|register|registers|reg|offset|adresse|registeradresse|\
            startadresse|registernummer|registre|direccion|registro|indirizzo|hex|hexadecimal|\
            dec|dez|decimal|start|adres|adresa|adress|registr|rejestr|endereco",
    },
    Keywords {
        role: Role::Values,
        phrases: "values|enum|enumeration|options|states|werte|valeurs|valores|valori",
    },
    Keywords {
        role: Role::Bit,
        phrases: "bit|bits",
    },
    Keywords {
        role: Role::Name,
        phrases: "parameter|signal|variable|tag|label|measurement|datenpunkt|messwert|messgroesse|\
            parametre|grandeur|parametro|variabile|grandezza|title|parametr|point|item|content",
    },
    Keywords {
        role: Role::Ignore,
        phrases: "no|nr|index",
    },
];

/// Chinese has no spaces, so these count anywhere in a title. The first match counts.
const CHINESE: [(&str, Role); 17] = [
    ("功能码", Role::Table),
    ("个数", Role::Words),
    ("数量", Role::Words),
    ("长度", Role::Length),
    ("读", Role::Access),
    ("属性", Role::Access),
    ("类型", Role::Type),
    ("增益", Role::Divisor),
    ("系数", Role::Scale),
    ("倍率", Role::Scale),
    ("单位", Role::Unit),
    ("范围", Role::Range),
    ("名称", Role::Name),
    ("描述", Role::Description),
    ("说明", Role::Description),
    ("备注", Role::Description),
    ("地址", Role::Address),
];

pub fn guess_role(title: &str) -> Option<Role> {
    if word_count(title) > MAX_TITLE_WORDS {
        return None;
    }

    let in_chinese = CHINESE.iter().find(|(word, _)| title.contains(word));
    guess_from_words(title).or(in_chinese.map(|(_, role)| *role))
}

fn guess_from_words(title: &str) -> Option<Role> {
    let words = split_folded(title);

    // A narrow column of a PDF breaks its title anywhere, as in "Regis ter No".
    if pattern!("^(register|address)(no)?$").is_match(&words.replace(' ', "")) {
        return Some(Role::Address);
    }

    // "Register (16 bit)" tells a width, and heads no bit numbers.
    let words = pattern!("(16|32) ?bits?").replace_all(&words, "");
    let padded = format!(" {words} ");
    let has = |phrase: &str| has_whole_words(&padded, phrase);
    let keywords = KEYWORDS
        .iter()
        .find(|keywords| keywords.phrases.split('|').any(has))?;

    match keywords.role {
        Role::Address if has("hex") || has("hexadecimal") => Some(Role::Hex),
        Role::Address if has("bit") => Some(Role::Bit),
        Role::Ignore => None,
        role => Some(role),
    }
}

/// Whether `phrase` is in `padded` with a space on each side.
fn has_whole_words(padded: &str, phrase: &str) -> bool {
    padded.match_indices(phrase).any(|(start, _)| {
        let end = start + phrase.len();
        padded[..start].ends_with(' ') && padded[end..].starts_with(' ')
    })
}
