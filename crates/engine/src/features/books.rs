//! What a table of payments keeps beside its amount: who is paid, and which way the money went.

use foldhash::HashSet;

use super::party::{has_legal_form, without_references};
use super::{Frame, Kind, Name, Relation, Role, Values, party_key};
use mad_base::numeric::{DAY, mean};
use mad_base::text::folded;

/// The two values of a column that signs the amount: money out, then money in.
const SIGNS: [[&str; 2]; 9] = [
    ["debit", "credit"],
    ["débit", "crédit"],
    ["d", "c"],
    ["dr", "cr"],
    ["db", "cr"],
    ["dbit", "crdt"],
    ["s", "h"],
    ["soll", "haben"],
    ["af", "bij"],
];
/// A column of names is one of companies if this share of them end in a legal form.
const LEAST_COMPANIES: f64 = 0.1;
const TELLING_CELLS: usize = 2000;

/// Found only in a table that has an amount, and whose roles were worked out from itself.
#[derive(Clone, Default)]
pub struct Books {
    /// The column that says who is paid.
    pub party: Option<usize>,
    /// The column of money in, where the amount is only money out.
    pub other_side: Option<usize>,
    /// A column of D and C, and the code of its C.
    credit_mark: Option<(usize, u32)>,
    pub relations: Vec<Relation>,
}

impl Books {
    /// `stated` is what `--party` named, if it was given.
    pub(super) fn find(frame: &Frame, stated: Option<Option<usize>>) -> Self {
        let has_context = !frame.subject.entities.is_empty() || !frame.subject.time.is_empty();
        let Some(amount) = frame
            .amount_column()
            .filter(|_| has_context && !frame.is_judged_alone)
        else {
            return Self {
                party: stated.flatten(),
                ..Self::default()
            };
        };
        let mut books = Self {
            party: stated.unwrap_or_else(|| party(frame)),
            other_side: other_side(frame, amount),
            credit_mark: credit_mark(frame),
            relations: Vec::new(),
        };
        books.relations = super::relations::find(frame, amount, &books);
        books
    }

    /// Each row's amount, negative where the other column or a C says that it went the other way.
    pub fn signed_amounts(&self, frame: &Frame) -> Vec<f64> {
        let Some(column) = frame.amount_column() else {
            return Vec::new();
        };
        let mut amounts = frame.values[column].numbers().to_vec();
        if let Some(other) = self.other_side {
            for (amount, other) in amounts.iter_mut().zip(frame.values[other].numbers()) {
                if other.is_normal() && !amount.is_normal() {
                    *amount = -other.abs() * amounts_sign(frame, column);
                }
            }
        }
        if let Some((marks, credit)) = self.credit_mark {
            for (amount, &mark) in amounts.iter_mut().zip(frame.values[marks].codes()) {
                *amount = if mark == credit { -1.0 } else { 1.0 } * amount.abs();
            }
        }
        amounts
    }

    /// A hash of each row's party, or 0 for nobody.
    pub fn parties(&self, frame: &Frame) -> Vec<u64> {
        self.party
            .map_or_else(Vec::new, |column| party_keys(frame, column))
    }

    /// The columns that are judged only by whether they keep their relation.
    pub fn derived(&self) -> impl Iterator<Item = &String> {
        self.relations.iter().flat_map(|relation| &relation.derived)
    }
}

impl Frame {
    pub fn amount_column(&self) -> Option<usize> {
        let column = self.table.named(self.subject.amount.as_ref()?)?;
        (!self.values[column].numbers().is_empty()).then_some(column)
    }
}

/// −1 for a column of money out that writes it as negative.
fn amounts_sign(frame: &Frame, column: usize) -> f64 {
    let mut amounts = frame.values[column].numbers().iter();
    amounts
        .find(|amount| amount.is_normal())
        .map_or(1.0, |amount| amount.signum())
}

fn distinct(keys: &[u64]) -> usize {
    keys.iter().collect::<HashSet<_>>().len()
}

/// Many are paid under a name that has been withheld, so it names nobody.
fn payee_key(name: &str) -> u64 {
    let is_withheld = name
        .split(' ')
        .any(|word| word.eq_ignore_ascii_case("redacted"));
    if is_withheld { 0 } else { party_key(name) }
}

/// Where most cells differ, they are descriptions, and the party is what is left without dates and references.
fn party_keys(frame: &Frame, column: usize) -> Vec<u64> {
    let keys_by = |key: fn(&str) -> u64| -> Vec<u64> {
        match &frame.values[column] {
            Values::Levels { codes, names } => {
                let keys: Vec<u64> = names.iter().map(|name| key(name)).collect();
                codes.iter().map(|&code| keys[code as usize]).collect()
            }
            _ => frame.table.column(column).map(key).collect(),
        }
    };
    let as_written = keys_by(payee_key);
    if 2 * distinct(&as_written) <= frame.rows() {
        return as_written;
    }
    let bare = keys_by(|cell| payee_key(&without_references(cell)));
    if 2 * distinct(&bare) <= frame.rows() && distinct(&bare) > 2 {
        bare
    } else {
        as_written
    }
}

/// The column that is named as the payee; or else one of companies, a description, or a ledger's customers.
fn party(frame: &Frame) -> Option<usize> {
    let time = frame.table.named(frame.subject.time.first()?)?;
    let mut times = frame.values[time].numbers().iter();
    let is_by_day = times.all(|seconds| seconds.is_nan() || seconds % DAY == 0.0);
    let ranked = (0..frame.columns.len()).filter_map(|index| {
        let column = &frame.columns[index];
        if column.kind != Kind::Category
            || !matches!(column.role, Role::Category | Role::Text | Role::Id)
        {
            return None;
        }
        let name = Name::new(&column.name);
        let cells = frame.table.column(index).take(TELLING_CELLS);
        let rank = match () {
            _ if name.suggests_payee() => 4,
            _ if mean(cells.map(|cell| f64::from(has_legal_form(cell)))) > LEAST_COMPANIES => 3,
            _ if name.suggests_customer() && is_by_day => 2,
            _ if name.suggests_description() && is_by_day => 1,
            _ => return None,
        };
        let parties = distinct(&party_keys(frame, index));
        let recurs = parties >= 2 && parties * 10 <= frame.rows() * if rank > 1 { 9 } else { 5 };
        recurs.then_some((rank, !name.suggests_code(), parties, &column.name, index))
    });
    ranked.max().map(|(.., column)| column)
}

fn other_side(frame: &Frame, amount: usize) -> Option<usize> {
    let outgoing = frame.values[amount].numbers();
    (0..frame.columns.len()).find(|&column| {
        let incoming = frame.values[column].numbers();
        let mut rows = outgoing.iter().zip(incoming);
        frame.columns[column].role == Role::Number
            && Name::new(&frame.columns[column].name).suggests_money_in()
            && !rows.any(|(outgoing, incoming)| outgoing.is_normal() && incoming.is_normal())
    })
}

fn credit_mark(frame: &Frame) -> Option<(usize, u32)> {
    frame.values.iter().zip(0..).find_map(|(values, column)| {
        let Values::Levels { names, .. } = values else {
            return None;
        };
        let marks: Vec<String> = names.iter().take(4).map(|name| folded(name)).collect();
        if frame.columns[column].role != Role::Category {
            return None;
        }
        let [_, credit] = SIGNS.into_iter().find(|signs| {
            let mut filled = marks.iter().filter(|mark| !mark.is_empty());
            filled.clone().count() == 2 && filled.all(|mark| signs.contains(&mark.as_str()))
        })?;
        Some((column, marks.iter().position(|mark| mark == credit)? as u32))
    })
}
