//! What a column holds, going by its title in English, German, French, Spanish or Italian.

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
            parameter id",
    },
    Keywords {
        role: Role::Words,
        phrases: "words|of registers|of regs|register count|reg count|quantity|qty|count|anzahl|\
            worte|woerter|mots|palabras|parole|de registres|de registros|size registers|\
            length registers|size word|length word",
    },
    Keywords {
        role: Role::Bytes,
        phrases: "bytes|byte count|size byte|length byte|laenge byte|octets",
    },
    Keywords {
        role: Role::Length,
        phrases: "length|len|size|laenge|groesse|longueur|taille|longitud|tamano|lunghezza|\
            dimensione",
    },
    Keywords {
        role: Role::Access,
        phrases: "access|r w|rw|ro rw|read write|writable|writeable|zugriff|zugriffsart|\
            lesen schreiben|acces|acceso|accesso|l e|l s|permission|attribute",
    },
    Keywords {
        role: Role::Table,
        phrases: "function|functions|fc|func|funktion|funktionscode|fonction|funcion|funzione|\
            table|tabelle|register type|reg type|object type|modbus type|registertyp|registerart|\
            type de registre|tipo de registro|tipo di registro",
    },
    Keywords {
        role: Role::Type,
        phrases: "type|datatype|format|typ|datentyp|datenformat|tipo|formato",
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
        phrases: "gain|divisor|divider|teiler|diviseur|divisore|ganancia|guadagno",
    },
    Keywords {
        role: Role::Scale,
        phrases: "scale|scaling|scalefactor|factor|multiplier|resolution|coefficient|faktor|\
            skalierung|skalierungsfaktor|multiplikator|aufloesung|echelle|facteur|\
            multiplicateur|escala|multiplicador|resolucion|scala|fattore|moltiplicatore|\
            risoluzione",
    },
    Keywords {
        role: Role::Unit,
        phrases: "unit|units|uom|einheit|einheiten|unite|unites|unidad|unidades|unita",
    },
    Keywords {
        role: Role::Range,
        phrases: "range|scope|min max|limits|bereich|wertebereich|plage|rango|intervallo",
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
        phrases: "name|bezeichnung|registername|nom|libelle|nombre|nome",
    },
    Keywords {
        role: Role::Description,
        phrases: "description|desc|comment|comments|note|notes|remark|remarks|meaning|beschreibung|\
            bedeutung|bemerkung|kommentar|designation|remarque|commentaire|descripcion|\
            comentario|observaciones|descrizione",
    },
    Keywords {
        role: Role::Address,
        phrases: "address|addresses|addr|adr|register|registers|reg|offset|adresse|registeradresse|\
            startadresse|registernummer|registre|direccion|registro|indirizzo|hex|hexadecimal|\
            dec|dez|decimal",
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
            parametre|grandeur|parametro|variabile|grandezza",
    },
    Keywords {
        role: Role::Ignore,
        phrases: "no|nr|index",
    },
];

pub fn guess_role(title: &str) -> Option<Role> {
    if word_count(title) > MAX_TITLE_WORDS {
        return None;
    }

    let padded = format!(" {} ", split_folded(title));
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
