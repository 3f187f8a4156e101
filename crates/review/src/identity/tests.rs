use rand::Rng as _;
use rand::seq::SliceRandom;

use super::*;
use mad_base::numeric::{Rng, rng};
use mad_engine::testing::table;

/// Where some rows of the table `then` are in the table `now`, whose column `id` is its `--id`.
fn places(then: &str, rows: &[usize], now: &str, id: Option<&str>) -> Vec<Place> {
    let before = Identities::new(&table(then));
    let records: Vec<RowRecord> = rows.iter().map(|&row| before.record_of(row)).collect();
    let now = table(now);
    let id = id.and_then(|id| now.named(id));
    Identities::new(&now).locate(&before.record, &records.iter().collect::<Vec<_>>(), id)
}

/// Ten ordinary rows of two columns, then `last`.
fn ending_in(cell: fn(usize) -> String, last: &[&str]) -> String {
    let ordinary = (1..=10).map(|row| format!("who {row};{}\n", cell(row)));
    let last = last.iter().map(|cell| format!("Ann;{cell}\n"));
    ordinary
        .chain(last)
        .fold("who;what\n".into(), |text, line| text + &line)
}

#[test]
fn a_decision_never_moves_to_a_row_that_only_parses_alike() {
    type Ordinary = fn(usize) -> String;
    let cases: [(Ordinary, &str, &str); 7] = [
        (|row| format!("{row} EUR"), "9000 EUR", "9000 JPY"),
        (|row| format!("£{row}"), "£12", "12%"),
        (|row| format!("00{row}"), "0870", "870"),
        (|row| format!("{row}.25"), "1.500", "1500"),
        (
            |row| format!("{}/01/2026", row + 12),
            "03/04/2026",
            "04/03/2026",
        ),
        (
            |row| format!("2026-01-01 {row}:00+01:00"),
            "2026-03-08 14:05+01:00",
            "2026-03-08 14:05+02:00",
        ),
        (
            |row| format!("12345678901234567{row}"),
            "1234567890123456789",
            "1234567890123456788",
        ),
    ];
    for (ordinary, decided, other) in cases {
        let then = ending_in(ordinary, &[decided]);
        assert_eq!(
            places(&then, &[10], &ending_in(ordinary, &[other, decided]), None),
            [Place::At(11)],
            "{decided}"
        );
        assert_eq!(
            places(&then, &[10], &ending_in(ordinary, &[other]), None),
            [Place::Gone],
            "{decided}"
        );
    }
}

#[test]
fn next_months_rent_is_not_this_months() {
    let month = |name: &str, month: usize| {
        let rows =
            (1..=20).map(|row| format!("2026-{month:02}-{row:02},vendor {row},{}\n", 100 * row));
        rows.fold(format!("{name},vendor,amount\n"), |text, line| text + &line)
    };
    assert_eq!(
        places(&month("paid", 1), &[4], &month("paid", 2), None),
        [Place::Gone]
    );
}

#[test]
fn rows_that_a_removed_column_told_apart_are_set_aside() {
    let then = ending_in(|row| row.to_string(), &["5", "6"]);
    let sorted = (1..=10).fold("who\nAnn\nAnn\n".to_owned(), |text, row| {
        text + &format!("who {row}\n")
    });
    assert_eq!(
        places(&then, &[0, 11], &sorted, None),
        [Place::At(2), Place::Unsure]
    );
}

#[test]
fn an_id_holds_through_edits_but_not_into_another_table() {
    let ledger = |seed: u64, status: &str| {
        let rng = &mut rng(seed, 0);
        let rows = (1..=40).map(|id| {
            format!(
                "{id},EUR,{status},{},{},{}\n",
                rng.gen_range(0..3),
                rng.r#gen::<u16>(),
                rng.r#gen::<u16>()
            )
        });
        rows.fold(
            "id,currency,status,kind,amount,weight\n".to_owned(),
            |text, line| text + &line,
        )
    };
    let then = ledger(1, "open");
    assert_eq!(
        places(&then, &[3], &ledger(1, "paid"), Some("id")),
        [Place::At(3)]
    );
    assert_eq!(
        places(&then, &[3, 9], &ledger(2, "open"), Some("id")),
        [Place::Unsure; 2]
    );
}

/// A table whose rows are known by a number that is in none of its cells.
struct Sheet {
    names: Vec<String>,
    rows: Vec<(usize, Vec<String>)>,
    delimiter: &'static str,
}

impl Sheet {
    fn random(rng: &mut Rng) -> Self {
        let names = ["paid", "vendor", "amount", "memo", "weight"]
            .map(String::from)
            .into();
        let rows = (0..rng.gen_range(20..80))
            .map(|row| (row, Self::random_row(rng)))
            .collect();
        Self {
            names,
            rows,
            delimiter: ";",
        }
    }

    fn random_row(rng: &mut Rng) -> Vec<String> {
        vec![
            format!(
                "{:02}/{:02}/2026",
                rng.gen_range(1..=12),
                rng.gen_range(1..=12)
            ),
            ["Alder", "Birch", "Cedar"].choose(rng).unwrap().to_string(),
            format!("{}.{}0", rng.gen_range(1..90_000), rng.gen_range(1..10)),
            ["=A1", "@home", "", "paid in full"]
                .choose(rng)
                .unwrap()
                .to_string(),
            format!("{}.{:03}", rng.gen_range(1..900), rng.gen_range(1..1000)),
        ]
    }

    fn text(&self) -> String {
        let lines = [&self.names]
            .into_iter()
            .chain(self.rows.iter().map(|(_, cells)| cells));
        lines
            .map(|cells| cells.join(self.delimiter) + "\n")
            .collect()
    }

    fn edit_rows(&mut self, mut edit: impl FnMut(&mut Vec<String>)) {
        for (_, cells) in &mut self.rows {
            edit(cells);
        }
    }

    fn edit(&mut self, turn: usize, rng: &mut Rng) {
        let width = self.names.len();
        let [first, second] = [0; 2].map(|_| rng.gen_range(0..width));
        match rng.gen_range(0..8) {
            0 => self.rows.shuffle(rng),
            1 => self.rows.sort_by(|a, b| a.1[first].cmp(&b.1[first])),
            2 => {
                // Each new cell is one that its column already holds, so that near twins arise.
                let cells = (0..width)
                    .map(|column| self.rows.choose(rng).unwrap().1[column].clone())
                    .collect();
                self.rows
                    .insert(rng.gen_range(0..self.rows.len()), (1000 + turn, cells));
            }
            3 => {
                self.names.insert(first, format!("new {turn}"));
                self.edit_rows(|cells| cells.insert(first, rng.gen_range(0..3).to_string()));
            }
            4 => {
                self.names.swap(first, second);
                self.edit_rows(|cells| cells.swap(first, second));
            }
            5 => self.names[first] = format!("renamed {turn}"),
            6 if ["vendor", "memo"].contains(&self.names[first].as_str()) => {
                self.names.remove(first);
                self.edit_rows(|cells| drop(cells.remove(first)));
            }
            _ => {
                self.delimiter = "\t";
                self.edit_rows(|cells| {
                    *cells = cells.iter().map(|cell| saved_again(cell)).collect()
                });
            }
        }
    }
}

/// As a spreadsheet with a decimal comma writes it, after an export.
fn saved_again(cell: &str) -> String {
    match (
        cell.parse::<f64>(),
        &cell.split('/').collect::<Vec<_>>()[..],
    ) {
        (Ok(number), _) => number.to_string().replace('.', ","),
        (_, [day, month, year]) => format!("{year}-{month}-{day}"),
        _ => mad_table::output::defused(cell).into_owned(),
    }
}

#[test]
fn decisions_follow_their_rows_through_random_edits() {
    for seed in 0..300 {
        let rng = &mut rng(seed, 0);
        let mut sheet = Sheet::random(rng);
        let then = sheet.text();
        let count = rng.gen_range(1..12);
        let decided = rand::seq::index::sample(rng, sheet.rows.len(), count).into_vec();
        for turn in 0..6 {
            sheet.edit(turn, rng);
            let right = decided.iter().map(|&row| {
                Place::At(
                    sheet
                        .rows
                        .iter()
                        .position(|(known, _)| *known == row)
                        .unwrap(),
                )
            });
            let now = sheet.text();
            assert_eq!(
                places(&then, &decided, &now, None),
                right.collect::<Vec<_>>(),
                "seed {seed}:\n{then}\n{now}"
            );
        }
    }
}
