//! What a row's words say that it is: a total, a balance, or neither.

use crate::Table;
use crate::cell::{is_missing, is_typed};

/// Words for a total.
const TOTAL_WORDS: &str = "total totals totaal totale totales totali totaux totalt subtotal subtotals \
    subtotaal subtotale sum summa suma somme somma soma gesamt insgesamt ergebnis gesamtergebnis razem \
    celkem yhteensä összesen toplam итог итого всего 합계 소계";
/// Endings of compounds such as `Zwischensumme` and `合計`.
const TOTAL_ENDINGS: [&str; 4] = ["summe", "summa", "計", "计"];
/// Words that go with those and name nobody.
const QUALIFIERS: &str = "grand sub sous général general geral net daily monthly page";

const BALANCE_WORDS: &str = "balance bal saldo solde kontostand";
/// Words that make a balance the one at the start or the end.
const BALANCE_ENDS: &str = "opening closing beginning ending starting start end previous new brought \
    carried forward fwd f bf cf alter neuer initial initiale final finale inicial iniziale anterior \
    précédent ancien nouveau";
const BALANCE_COMPOUNDS: &str = "anfangssaldo endsaldo schlusssaldo anfangsbestand endbestand \
    saldovortrag übertrag beginsaldo eindsaldo openingbalance closingbalance";
const BALANCE_FILLERS: &str = "as of at on b c the period statement per am vom au al";

/// How much a row's words suggest a total.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Wording {
    Plain,
    /// As `Total for Rent` does, and so does the supplier `Total Gas`.
    MentionsTotal,
    /// Some cell says nothing else.
    OnlyTotal,
}

fn is_among(word: &str, words: &str) -> bool {
    words.split(' ').any(|known| known == word)
}

/// None for a cell too long to be a label.
fn words_of(cell: &str) -> Vec<String> {
    if cell.len() > 80 {
        return Vec::new();
    }
    let words = cell.split(|c: char| !c.is_alphabetic());
    words
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
        .collect()
}

fn is_total_word(word: &str) -> bool {
    is_among(word, TOTAL_WORDS) || TOTAL_ENDINGS.iter().any(|ending| word.ends_with(ending))
}

pub fn wording<'a>(cells: impl Iterator<Item = &'a str>) -> Wording {
    let mut strongest = Wording::Plain;
    for cell in cells {
        let words = words_of(cell);
        let is_danish = words == ["i", "alt"];
        if !is_danish && !words.iter().any(|word| is_total_word(word)) {
            continue;
        }
        let names_nobody = |word: &String| is_total_word(word) || is_among(word, QUALIFIERS);
        if is_danish || words.iter().all(names_nobody) {
            return Wording::OnlyTotal;
        }
        strongest = Wording::MentionsTotal;
    }
    strongest
}

/// Whether a cell says `Opening balance`, `Balance c/f` or the like, and nothing else but a date.
pub fn names_balance(cell: &str) -> bool {
    let words = words_of(cell);
    let has = |known: &str| words.iter().any(|word| is_among(word, known));
    let is_known = |word: &String| {
        [
            BALANCE_WORDS,
            BALANCE_ENDS,
            BALANCE_COMPOUNDS,
            BALANCE_FILLERS,
        ]
        .iter()
        .any(|known| is_among(word, known))
    };
    let is_carried = has("brought carried") && has("forward fwd");
    (has(BALANCE_COMPOUNDS) || is_carried || (has(BALANCE_WORDS) && has(BALANCE_ENDS)))
        && words.iter().all(is_known)
}

/// A row's cells that are neither numbers nor dates, in lower case.
pub fn label_of(table: &Table, row: usize) -> String {
    let words: Vec<&str> = table
        .row(row)
        .filter(|cell| !is_missing(cell) && !is_typed(cell))
        .map(str::trim)
        .collect();
    words.join(" ").to_lowercase()
}
