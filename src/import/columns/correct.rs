//! Corrects the roles that titles suggest by the cells below them. `--column` is never corrected.

use super::column::Column;
use super::header::Header;
use crate::import::cell::{Access, Operation, Table, TypeName, factor, number};
use crate::import::role::Role;
use crate::import::sheet::Row;
use crate::import::text::folded;

/// A third column of numbers more likely holds sample values than addresses.
const MAX_ADDRESS_COLUMNS: usize = 2;

/// The cells of one column that are not blank.
struct Cells<'a>(Vec<&'a str>);

pub fn correct_roles(header: &mut Header, rows: &[Row]) {
    let rows: Vec<&Row> = rows.iter().filter(|row| !row.is_single_cell()).collect();

    let address_columns = header.address_columns().count();
    for column in guessed(header) {
        column.role = role_by_cells(column, &Cells(column.cells(&rows)), address_columns);
    }

    find_types(header, &rows);
    drop_idle_addresses(header, &rows);
    drop_groups(header, &rows);
    drop_repeats(header);
}

fn guessed(header: &mut Header) -> impl Iterator<Item = &mut Column> {
    header.columns.iter_mut().filter(|column| !column.is_given)
}

fn role_by_cells(column: &Column, cells: &Cells, address_columns: usize) -> Option<Role> {
    if cells.0.is_empty() {
        return column.role;
    }

    let title = folded(&column.title);
    let is_offset = title == "offset" && address_columns > 1;

    match column.role {
        Some(Role::Type) | None if cells.are_fixed_point_formats() => Some(Role::Decimals),
        // The 2 of a "Data type" is the vendor's code for a type, and no function code.
        Some(Role::Type) if cells.mostly(is_whole_number) => Some(Role::Type),
        Some(Role::Type) => cells.evident_role().or(column.role),
        Some(Role::Table) => cells.evident_role().or(Some(Role::Description)),
        Some(Role::Address) if is_offset && cells.mostly(|cell| cell == "0") => Some(Role::Offset),
        // Such a "Unit" is a unit id.
        Some(Role::Unit) if cells.mostly(is_whole_number) => None,
        Some(Role::Scale) if cells.mostly(is_true_or_false) => None,
        Some(Role::Formula) if cells.mostly(is_factor) => Some(Role::Scale),
        None if title == "mode" && cells.are_accesses() => Some(Role::Access),
        role => role,
    }
}

/// Types may stand under any title, such as "Size" or "Modbus register".
fn find_types(header: &mut Header, rows: &[&Row]) {
    let holds_types = |column: &Column| Cells(column.cells(rows)).are_clearly_types();
    if header
        .with_role(Role::Type)
        .any(|column| column.is_given || holds_types(column))
    {
        return;
    }

    let has_one_address = header.address_columns().count() == 1;
    let is_free = |column: &Column| match column.role {
        Some(Role::Address) => !has_one_address,
        None | Some(Role::Length | Role::Words | Role::Bytes) => true,
        Some(_) => false,
    };
    let found = guessed(header).find(|column| is_free(column) && holds_types(column));
    let Some(index) = found.map(|column| column.index) else {
        return;
    };

    // Beside a type such as "signed", a "16 bit" is its length.
    let has_types = |column: &Column| Cells(column.cells(rows)).are_types();
    if header.with_role(Role::Type).any(has_types) {
        return;
    }

    for column in guessed(header) {
        if column.index == index {
            column.role = Some(Role::Type);
        } else if column.role == Some(Role::Type) {
            column.role = None;
        }
    }
}

fn drop_idle_addresses(header: &mut Header, rows: &[&Row]) {
    let in_use: Vec<usize> = header
        .address_columns()
        .filter(|column| rows.iter().any(|row| column.address_in(row).is_some()))
        .map(|column| column.index)
        .take(MAX_ADDRESS_COLUMNS)
        .collect();
    if in_use.is_empty() {
        return;
    }

    for column in guessed(header) {
        if column.holds_addresses() && !in_use.contains(&column.index) {
            column.role = None;
        }
    }
}

/// A "name" that stays the same for row after row names a group, and not a value.
fn drop_groups(header: &mut Header, rows: &[&Row]) {
    let is_label = |column: &&Column| matches!(column.role, Some(Role::Name | Role::Description));
    let is_group = |column: &Column| Cells(column.cells(rows)).come_in_runs();
    let names_values = |column: &Column| !is_group(column) && !column.cells(rows).is_empty();

    if !header.columns.iter().filter(is_label).any(names_values) {
        return;
    }
    for column in guessed(header) {
        if column.role == Some(Role::Name) && is_group(column) {
            column.role = None;
        }
    }
}

/// Of two columns for one role the first counts, and the other is reported as not used.
fn drop_repeats(header: &mut Header) {
    let mut taken = Vec::new();

    for column in guessed(header) {
        match column.role {
            Some(role) if taken.contains(&role) => column.role = None,
            Some(role) if !role.may_repeat() => taken.push(role),
            _ => {}
        }
    }
}

/// Without a leading zero, which a function code often has.
fn is_whole_number(cell: &str) -> bool {
    pattern!("^(0|[1-9][0-9]*)$").is_match(cell)
}

fn is_true_or_false(cell: &str) -> bool {
    cell.eq_ignore_ascii_case("true") || cell.eq_ignore_ascii_case("false")
}

fn is_factor(cell: &str) -> bool {
    factor(cell, Operation::Multiply, None) != Err(number::NumberError::NotANumber)
}

impl Cells<'_> {
    fn are_types(&self) -> bool {
        self.mostly(|cell| TypeName::parse(cell).is_some())
    }

    /// Names as short as "s" or "F" could as well be units.
    fn are_clearly_types(&self) -> bool {
        let is_clear = |cell: &str| cell.len() > 2 || cell.contains(|c: char| !c.is_alphabetic());
        self.mostly(|cell| is_clear(cell) && TypeName::parse(cell).is_some())
    }

    /// FIX2 stands for two decimals.
    fn are_fixed_point_formats(&self) -> bool {
        let form = pattern!("^FIX[0-9]$");
        self.0.iter().any(|cell| form.is_match(cell))
    }

    /// "Type", "Function" and "Mode" head columns of several kinds.
    fn evident_role(&self) -> Option<Role> {
        if self.are_types() {
            Some(Role::Type)
        } else if self.mostly(|cell| !Table::allowed_by(cell).is_empty()) {
            Some(Role::Table)
        } else if self.are_accesses() {
            Some(Role::Access)
        } else {
            None
        }
    }

    fn are_accesses(&self) -> bool {
        self.mostly(|cell| Access::parse(cell).is_some())
    }

    /// More than a label does that is repeated for each register of a wide value.
    fn come_in_runs(&self) -> bool {
        let repeats = self.0.array_windows().filter(|[a, b]| a == b).count();
        4 * repeats > 3 * self.0.len()
    }

    fn mostly(&self, test: impl Fn(&str) -> bool) -> bool {
        let passing = self.0.iter().filter(|cell| test(cell)).count();
        2 * passing > self.0.len()
    }
}
