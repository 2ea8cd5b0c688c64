//! Finds the header, and what each column holds.

use clap::ValueEnum;

use super::address::{self, Table};
use super::addressing::Addressing;
use super::point::Access;
use super::words::{clean, folded, split_folded};
use super::{Options, Row, data_type};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Role {
    Address,
    Hex,
    Name,
    Description,
    Type,
    /// In a unit that the header does not tell.
    Length,
    Words,
    Bytes,
    Bit,
    Scale,
    #[value(alias = "gain")]
    Divisor,
    /// A power of ten.
    Exponent,
    /// Places after the decimal mark.
    Decimals,
    /// Added after scaling.
    Offset,
    Unit,
    Access,
    #[value(alias = "function")]
    Table,
    Min,
    Max,
    Range,
    #[value(alias = "enum")]
    Values,
    Ignore,
}

/// The first match counts, so that "register type" and "register name" are not taken for addresses.
const HEADERS: [(Role, &str); 22] = [
    (
        Role::Ignore,
        "default|factory|werkseinstellung|defaut|defecto|example|beispiel|slave|unit id|bacnet|hi byte|lo byte|end|ende|parameter no|parameter nr|parameter number|parameter id",
    ),
    (
        Role::Words,
        "words|of registers|of regs|register count|reg count|quantity|qty|count|anzahl|worte|woerter|mots|palabras|parole|de registres|de registros|size registers|length registers|size word|length word",
    ),
    (
        Role::Bytes,
        "bytes|byte count|size byte|length byte|laenge byte|octets",
    ),
    (
        Role::Length,
        "length|len|size|laenge|groesse|longueur|taille|longitud|tamano|lunghezza|dimensione",
    ),
    (
        Role::Access,
        "access|r w|rw|ro rw|read write|writable|writeable|zugriff|zugriffsart|lesen schreiben|acces|acceso|accesso|l e|l s|permission|attribute",
    ),
    (
        Role::Table,
        "function|functions|fc|func|funktion|funktionscode|fonction|funcion|funzione|table|tabelle|register type|reg type|object type|modbus type|registertyp|registerart|type de registre|tipo de registro|tipo di registro",
    ),
    (
        Role::Type,
        "type|datatype|format|typ|datentyp|datenformat|tipo|formato",
    ),
    (
        Role::Exponent,
        "exponent|power of ten|power of 10|exposant|exponente|esponente",
    ),
    (
        Role::Decimals,
        "decimals|decimal places|decimal point|nachkommastellen|dezimalstellen|decimales|decimali",
    ),
    (
        Role::Divisor,
        "gain|divisor|divider|teiler|diviseur|divisore|ganancia|guadagno",
    ),
    (
        Role::Scale,
        "scale|scaling|scalefactor|factor|multiplier|resolution|coefficient|faktor|skalierung|skalierungsfaktor|multiplikator|aufloesung|echelle|facteur|multiplicateur|escala|multiplicador|resolucion|scala|fattore|moltiplicatore|risoluzione",
    ),
    (
        Role::Unit,
        "unit|units|uom|einheit|einheiten|unite|unites|unidad|unidades|unita",
    ),
    (
        Role::Range,
        "range|scope|min max|limits|bereich|wertebereich|plage|rango|intervallo",
    ),
    (Role::Min, "min|minimum|minimo|minimalwert|lower limit"),
    (
        Role::Max,
        "max|maximum|maximo|massimo|maximalwert|upper limit",
    ),
    (
        Role::Name,
        "name|bezeichnung|registername|nom|libelle|nombre|nome",
    ),
    (
        Role::Description,
        "description|desc|comment|comments|note|notes|remark|remarks|meaning|beschreibung|bedeutung|bemerkung|kommentar|designation|remarque|commentaire|descripcion|comentario|observaciones|descrizione",
    ),
    (
        Role::Address,
        "address|addresses|addr|adr|register|registers|reg|offset|adresse|registeradresse|startadresse|registernummer|registre|direccion|registro|indirizzo|hex|hexadecimal|dec|dez|decimal",
    ),
    (
        Role::Values,
        "values|enum|enumeration|options|states|werte|valeurs|valores|valori",
    ),
    (Role::Bit, "bit|bits"),
    (
        Role::Name,
        "parameter|signal|variable|tag|label|measurement|datenpunkt|messwert|messgroesse|parametre|grandeur|parametro|variabile|grandezza",
    ),
    (Role::Ignore, "no|nr|index"),
];

#[derive(Clone)]
pub struct Column {
    pub index: usize,
    pub title: String,
    pub role: Option<Role>,
    /// Its role is from `--column`.
    pub given: bool,
}

pub struct Header {
    pub columns: Vec<Column>,
    /// The number of rows that it takes.
    pub height: usize,
    pub width: usize,
}

pub fn given_column(text: &str) -> Result<(Role, String), String> {
    let (role, title) = text
        .split_once('=')
        .ok_or("write it as ROLE=HEADER, such as address=Reg")?;
    let role = Role::from_str(role.trim(), true)
        .map_err(|_| format!("\"{role}\" is no role; --help lists them"))?;
    Ok((role, clean(title)))
}

pub fn same_title(a: &str, b: &str) -> bool {
    a.to_lowercase() == b.to_lowercase()
}

fn role_of(title: &str) -> Option<Role> {
    const MOST_WORDS: usize = 7;
    if title.split(' ').count() > MOST_WORDS {
        return None;
    }
    let words = format!("| {} |", split_folded(title));
    let has = |word: &str| {
        words
            .match_indices(word)
            .any(|(at, _)| words[..at].ends_with(' ') && words[at + word.len()..].starts_with(' '))
    };
    match HEADERS
        .iter()
        .find(|(_, known)| known.split('|').any(has))?
        .0
    {
        Role::Address if has("hex") || has("hexadecimal") => Some(Role::Hex),
        Role::Address if has("bit") => Some(Role::Bit),
        Role::Ignore => None,
        role => Some(role),
    }
}

impl Column {
    pub fn holds_addresses(&self) -> bool {
        matches!(self.role, Some(Role::Address | Role::Hex))
    }
}

impl Header {
    /// The header that `rows` begin with, if they do.
    pub fn at(rows: &[Row], options: &Options) -> Option<Self> {
        let is_text = |row: &&Row| {
            !row.cells
                .iter()
                .any(|cell| address::parse(cell, false).is_some())
        };
        let upper = rows.first().filter(is_text)?;
        let single = Self::of(&upper.cells, 1, options);
        let is_wide = upper.cells.iter().filter(|cell| !cell.is_empty()).count() > 1;
        let double = rows
            .get(1)
            .filter(is_text)
            .filter(|_| is_wide)
            .and_then(|lower| {
                let double = Self::of(&joined(&upper.cells, &lower.cells), 2, options);
                let alone = Self::of(&lower.cells, 1, options).score();
                // Cells merged downward repeat in the lower row, which is then a header by itself.
                let repeats = upper
                    .cells
                    .iter()
                    .zip(&lower.cells)
                    .any(|(a, b)| !a.is_empty() && a == b);
                (double.score() > single.score().max(alone) || repeats && double.score() >= alone)
                    .then_some(double)
            });
        Some(double.unwrap_or(single)).filter(|header| header.score() > 0)
    }

    fn of(titles: &[String], height: usize, options: &Options) -> Self {
        let column = |(index, title): (usize, &String)| {
            let given = options
                .columns
                .iter()
                .find(|(_, wanted)| same_title(wanted, title))
                .map(|(role, _)| *role);
            let is_address = |role: Role| matches!(role, Role::Address | Role::Hex);
            let is_taken = |role: &Role| {
                options
                    .columns
                    .iter()
                    .any(|(other, _)| other == role || is_address(*other) && is_address(*role))
            };
            let role = given.or_else(|| role_of(title).filter(|role| !is_taken(role)));
            Column {
                index,
                title: title.clone(),
                role,
                given: given.is_some(),
            }
        };
        let columns = titles
            .iter()
            .enumerate()
            .filter(|(_, title)| !title.is_empty())
            .map(column)
            .collect();
        Self {
            columns,
            height,
            width: titles.len(),
        }
    }

    /// How much it tells; 0 without an address and a label.
    pub fn score(&self) -> usize {
        let has_label = self
            .column(Role::Name)
            .or(self.column(Role::Description))
            .is_some();
        if !has_label || !self.columns.iter().any(Column::holds_addresses) {
            return 0;
        }
        let tells = |column: &Column| {
            column.role == Some(Role::Hex) || Addressing::stated(&column.title).is_some()
        };
        self.columns
            .iter()
            .filter(|column| column.role.is_some())
            .map(|column| 1 + usize::from(tells(column)))
            .sum()
    }

    pub fn column(&self, role: Role) -> Option<&Column> {
        self.columns.iter().find(|column| column.role == Some(role))
    }

    /// "Type" and "Function" head columns of several kinds, which only their cells tell apart.
    pub fn correct_by(&mut self, rows: &[&Row]) {
        let lacks_type = self.column(Role::Type).is_none();
        for column in self.columns.iter_mut().filter(|column| !column.given) {
            let cells = || {
                rows.iter()
                    .filter_map(|row| row.cells.get(column.index))
                    .filter(|cell| !cell.is_empty())
            };
            let mostly = |fits: &dyn Fn(&str) -> bool| {
                2 * cells().filter(|cell| fits(cell)).count() > cells().count()
            };
            if matches!(column.role, Some(Role::Type | Role::Table)) && cells().next().is_some() {
                if mostly(&|cell| data_type::parse(cell).is_some()) {
                    column.role = Some(Role::Type);
                } else if mostly(&|cell| Table::of_cell(cell).is_some()) {
                    column.role = Some(Role::Table);
                } else if mostly(&|cell| Access::parse(cell).is_some()) {
                    column.role = Some(Role::Access);
                } else if column.role == Some(Role::Table) {
                    column.role = Some(Role::Description);
                }
            } else if column.role.is_none()
                && lacks_type
                && mostly(&|cell| cell.len() > 2 && data_type::parse(cell).is_some())
            {
                column.role = Some(Role::Type);
            } else if column.role.is_none()
                && folded(&column.title) == "mode"
                && mostly(&|cell| Access::parse(cell).is_some())
            {
                column.role = Some(Role::Access);
            }
        }
    }
}

/// An upper title also spans the empty cells to its right.
fn joined(upper: &[String], lower: &[String]) -> Vec<String> {
    let mut spanning = "";
    let title = |index: usize| {
        let [above, below] =
            [upper, lower].map(|cells| cells.get(index).map_or("", String::as_str));
        if !above.is_empty() {
            spanning = above;
        }
        match role_of(below) {
            _ if below.is_empty() || below == above => above.to_owned(),
            Some(role) if !matches!(role, Role::Address | Role::Hex) => below.to_owned(),
            _ => format!("{spanning} {below}").trim().to_owned(),
        }
    };
    (0..upper.len().max(lower.len())).map(title).collect()
}

/// The score of the best header near the top.
pub fn best_score(rows: &[Row], options: &Options) -> usize {
    let headers = (0..rows.len().min(200)).filter_map(|start| Header::at(&rows[start..], options));
    headers.map(|header| header.score()).max().unwrap_or(0)
}
