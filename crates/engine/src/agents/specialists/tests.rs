//! Each specialist finds what is planted, leaves a look-alike alone, and keeps the agents' contract.

use std::ops::Range;

use chrono::DateTime;
use rand::Rng as _;

use crate::explain::{FindingText, Reason};
use crate::model::{Analysis, Job};
use crate::saved::{read_model, write_model};
use crate::testing::{analyse, normal, table};
use mad_base::numeric::{Rng, descending, quantile, rng, sorted};
use mad_base::progress::Progress;
use mad_base::text::{figure, money};

const DAY: i64 = 86_400;
/// Monday 5 January 2026.
const START: i64 = 1_767_571_200;
const SUPPLIERS: [&str; 12] = [
    "Alder", "Birch", "Cedar", "Damson", "Elder", "Fir", "Ginkgo", "Hazel", "Ilex", "Juniper",
    "Kapok", "Larch",
];

/// A table that is built row by row.
struct Case {
    header: &'static str,
    lines: Vec<String>,
}

impl Case {
    fn new(
        header: &'static str,
        rows: usize,
        mut line: impl FnMut(usize, &mut Rng) -> String,
    ) -> Self {
        let rng = &mut rng(7, 0);
        Self {
            header,
            lines: (0..rows).map(|row| line(row, rng)).collect(),
        }
    }

    fn add(&mut self, lines: impl IntoIterator<Item = String>) -> Range<usize> {
        let first = self.lines.len();
        self.lines.extend(lines);
        first..self.lines.len()
    }

    fn text(&self) -> String {
        format!("{}\n{}\n", self.header, self.lines.join("\n"))
    }

    fn cells(&self, column: usize) -> impl Iterator<Item = &str> {
        self.lines
            .iter()
            .map(move |line| line.split(',').nth(column).unwrap())
    }

    fn count(&self, column: usize, value: &str) -> usize {
        self.cells(column).filter(|cell| *cell == value).count()
    }

    /// What `kind` says of the planted row, once it is seen to keep the contract and to pass over the innocent.
    fn finding(&self, kind: &str, planted: usize, innocent: Range<usize>) -> FindingText {
        let analysis = analyse(&self.text());
        let finding = found(&analysis, kind, planted)
            .unwrap_or_else(|| panic!("{kind} misses the planted row"));
        assert!(!innocent.is_empty());
        for row in innocent {
            assert_eq!(found(&analysis, kind, row), None, "row {row} is innocent");
        }
        let scores = &analysis.scores().debated;
        let rank = descending(scores)
            .iter()
            .position(|&row| row == planted)
            .unwrap();
        assert!(rank * 20 < scores.len(), "{kind}'s row ranks {rank}");

        let trace = analysis.trace(planted).unwrap();
        trace.input.check().unwrap();
        assert_eq!(trace.input.run().score, scores[planted]);
        let message = trace
            .input
            .messages
            .iter()
            .find(|message| message.agent == kind)
            .unwrap();
        assert_eq!(
            trace.columns[descending(&message.attribution)[0]],
            finding.columns[0]
        );

        let reversed = Self {
            header: self.header,
            lines: self.lines.iter().rev().cloned().collect(),
        };
        assert_eq!(
            analyse(&reversed.text())
                .matrix()
                .signals
                .row(scores.len() - 1 - planted),
            analysis.matrix().signals.row(planted)
        );
        self.check_saving();
        finding
    }

    /// A saved model gives its own training rows the scores that they had, so none is its own repeat.
    fn check_saving(&self) {
        let fitted = fitted_to_keep(&self.text());
        let loaded = read_model(&write_model(&fitted.to_model()).unwrap(), &[]).unwrap();
        let again = Job::with_model(loaded.into())
            .analyse(table(self.text()), &Progress::default())
            .unwrap();
        assert_eq!(again.scores().debated, fitted.scores().debated);
    }
}

fn fitted_to_keep(text: &str) -> Analysis {
    Job::default()
        .score_looking_back(crate::testing::frame(text), &Progress::default())
        .unwrap()
}

/// Unless the payment was reversed, which the defence says.
fn found(analysis: &Analysis, kind: &str, row: usize) -> Option<FindingText> {
    let objection = analysis.encoded().objections.strongest(row);
    if objection.is_some_and(|objection| objection.kind() == "reversed") {
        return None;
    }
    Reason::of_row(analysis, row)
        .findings
        .iter()
        .map(FindingText::from)
        .find(|finding| finding.kind == kind)
}

fn moment(seconds: i64) -> String {
    DateTime::from_timestamp(START + seconds, 0)
        .unwrap()
        .naive_utc()
        .to_string()
}

fn date(day: i64) -> String {
    moment(day * DAY)[..10].into()
}

fn payment(day: i64, supplier: &str, amount: f64) -> String {
    format!("{},{supplier},{amount:.2}", date(day))
}

/// Half a year in the order of time. Each supplier charges half as much again as the one before.
fn ledger() -> Case {
    Case::new("date,supplier,amount", 720, |row, rng| {
        let supplier = rng.gen_range(0..SUPPLIERS.len());
        payment(
            row as i64 / 4,
            SUPPLIERS[supplier],
            100.0 * 1.5f64.powi(supplier as i32) * (0.2 * normal(rng)).exp(),
        )
    })
}

#[test]
fn burst_finds_a_run_on_one_card_and_not_the_daily_rush() {
    let swipe = |seconds: i64, card: usize, rng: &mut Rng| {
        format!(
            "{},C{card:03},{:.2}",
            moment(seconds),
            rng.gen_range(5.0..90.0)
        )
    };
    let mut case = Case::new("time,card,amount", 600, |_, rng| {
        swipe(rng.gen_range(0..60 * DAY), rng.gen_range(1..60), rng)
    });
    let rng = &mut rng(8, 0);
    let rush = case.add((0..300).map(|row| {
        swipe(
            row / 5 * DAY + 12 * 3600 + rng.gen_range(0..300),
            100 + row as usize % 50,
            rng,
        )
    }));
    let run = case.add((0..7).map(|minute| swipe(30 * DAY + 3 * 3600 + minute * 60, 77, rng)));
    let finding = case.finding("burst", run.start + 3, rush);
    assert_eq!(
        finding.text,
        format!(
            "card C077 has {} rows within 6 minutes, of {} in all",
            run.len(),
            case.count(1, "C077")
        )
    );
    assert_eq!(finding.rows.len(), run.len() - 1);
}

#[test]
fn shared_finds_a_device_behind_many_users_and_not_a_returning_one() {
    let visit =
        |user: usize, device: usize| format!("U{user:04},D{device:04},{}.50", 10 + user * 7 % 60);
    let mut case = Case::new("user,device,amount", 400, |row, _| visit(row + 1, row + 1));
    let returning = case.add((1..40).map(|user| visit(user, user)));
    let ring = case.add((500..512).map(|user| visit(user, 900)));
    let finding = case.finding("shared", ring.start, returning);
    assert!(
        finding.text.starts_with(&format!(
            "device D0900 goes with {} values of user; ",
            case.count(1, "D0900")
        )),
        "{}",
        finding.text
    );
    assert_eq!(
        finding.rows,
        (ring.start + 2..=ring.end).collect::<Vec<_>>()
    );
}

#[test]
fn usual_finds_an_amount_that_is_large_for_its_supplier_and_not_a_dear_supplier() {
    let mut case = ledger();
    let dear = case.add([payment(90, "Larch", 9100.0)]);
    let planted = case.add([payment(90, "Alder", 812.5)]).start;
    let own = case
        .cells(1)
        .zip(case.cells(2))
        .filter(|(supplier, _)| *supplier == "Alder");
    let mut others = sorted(own.map(|(_, amount)| amount.parse::<f64>().unwrap()));
    others.pop();
    let [low, high] = [0.25, 0.75].map(|share| figure(quantile(&others, share)));
    assert_eq!(
        case.finding("usual", planted, dear).text,
        format!(
            "amount is 812.50; for supplier Alder it is usually {low} to {high} ({} rows), and the next largest is {}",
            others.len(),
            money(others[others.len() - 1])
        )
    );
}

#[test]
fn shift_finds_where_a_step_begins_and_not_a_daily_cycle() {
    let step = 3 * 250;
    let case = Case::new("time,host,load", 3 * 336, |row, rng| {
        let by_day = if row % 3 == 1 && (8..18).contains(&(row / 3 % 24)) {
            3.0
        } else {
            1.0
        };
        let stepped = if row % 3 == 0 && row >= step {
            4.0
        } else {
            1.0
        };
        format!(
            "{},web{},{:.1}",
            moment(row as i64 / 3 * 3600),
            row % 3,
            by_day * stepped * (200.0 + 8.0 * normal(rng))
        )
    });
    let morning = 3 * (24 * 12 + 8) + 1;
    let loads: Vec<f64> = case.cells(2).map(|load| load.parse().unwrap()).collect();
    let before = quantile(&sorted((1..=5).map(|back| loads[step - 3 * back])), 0.5);
    assert_eq!(
        case.finding("shift", step, morning - 1..morning + 1).text,
        format!(
            "load of host web0 rose to {}; over the 5 readings before, about {}",
            figure(loads[step]),
            figure(before)
        )
    );
}

#[test]
fn repeat_finds_a_double_payment_and_not_the_rent_or_a_corrected_one() {
    let mut case = ledger();
    let rent = case.add((0..6).map(|month| payment(month * 30, "Manor", 2150.0)));
    let corrected = case.add([733.17, -733.17, 733.17].map(|amount| payment(50, "Fir", amount)));
    let twice = case.add([70, 73].map(|day| payment(day, "Ginkgo", 1181.42)));
    let finding = case.finding("repeat", twice.start + 1, rent.start..corrected.end);
    assert_eq!(finding.rows, [twice.start + 1]);
    assert!(
        ["Ginkgo", "3 days", &format!("row {}", twice.start + 1)]
            .iter()
            .all(|part| finding.text.contains(part)),
        "{}",
        finding.text
    );
}

#[test]
fn split_finds_parts_under_a_limit_and_not_a_price_that_is_always_there() {
    let mut case = ledger();
    let habit = case.add((0..60).map(|row| payment(row * 3, "Manor", 990.0 + row as f64 / 10.0)));
    let amounts = [4870.0, 4910.5, 4955.25];
    let parts = case.add(
        [80, 80, 82]
            .into_iter()
            .zip(amounts)
            .map(|(day, amount)| payment(day, "Larch", amount)),
    );
    assert_eq!(
        case.finding("split", parts.start, habit).text,
        format!(
            "supplier Larch has 3 amounts within 2 days that are each just under {}, and total {}",
            money(5000.0),
            money(amounts.iter().sum())
        )
    );
}

#[test]
fn pairing_finds_an_exception_and_not_a_rare_group_that_keeps_its_rule() {
    let states = ["IA", "NY", "OR", "CO"];
    let beer = |brewery: usize, state: &str, row: usize| {
        format!(
            "B{brewery:03},{state},{:.1}",
            4.0 + (row * 7 % 40) as f64 / 10.0
        )
    };
    let mut case = Case::new("brewery_id,state,abv", 600, |row, _| {
        beer(1 + row % 20, states[row % 4], row)
    });
    let rare = case.add((0..4).map(|row| beer(50, "VT", row)));
    let planted = case.add([beer(1, "NY", 3)]).start;
    let rows = case.count(0, "B001");
    assert_eq!(
        case.finding("pairing", planted, rare).text,
        format!(
            "state is \"NY\"; in {} of the {rows} rows of brewery_id B001 it is \"IA\"",
            rows - 1
        )
    );
}

#[test]
fn gap_finds_a_purchase_just_after_signing_up_and_not_an_old_account() {
    let order = |signed_up: i64, gap: i64| {
        format!(
            "{},{},{}.50",
            moment(signed_up),
            moment(signed_up + gap),
            20 + gap % 50
        )
    };
    let mut case = Case::new("signup_time,purchase_time,amount", 400, |_, rng| {
        order(
            rng.gen_range(0..100 * DAY),
            rng.gen_range(30 * DAY..90 * DAY),
        )
    });
    let old = case.add([order(-40 * DAY + 7, 88 * DAY)]);
    let planted = case.add([order(70 * DAY + 5, 1)]).start;
    let text = case.finding("gap", planted, old).text;
    assert!(
        text.starts_with("purchase_time is 1 second after signup_time; usually it is "),
        "{text}"
    );
}

#[test]
fn shape_finds_a_cell_written_otherwise_and_not_trailing_zeros() {
    let mut case = ledger();
    let resaved = case.add([
        format!("{},Fir,760", date(20)),
        format!("{},Fir,755.500", date(40)),
    ]);
    let planted = case.add([format!("{},Alder,99.5%", date(30))]).start;
    assert_eq!(
        case.finding("shape", planted, resaved).text,
        format!(
            "amount is written \"99.5%\"; {} other cells are plain numbers",
            case.lines.len() - 1
        )
    );
}

#[test]
fn a_coarse_gauge_that_stays_on_its_other_mark_has_not_shifted() {
    let case = Case::new("time,host,load", 3 * 1500, |row, rng| {
        let load = match row % 3 {
            0 if row == 3000 => 9.0,
            0 if normal(rng) > 1.2 || (2400..2415).contains(&row) => 0.132,
            0 => 0.066,
            _ => 50.0 + normal(rng),
        };
        format!("{},web{},{load:.3}", moment(row as i64 / 3 * 300), row % 3)
    });
    case.finding("shift", 3000, 2400..2430);
}

#[test]
fn text_finds_a_rare_message_and_not_a_common_one_with_new_numbers() {
    let forms = [
        "session opened for the user",
        "request was served in full",
        "cache entry has now expired",
    ];
    let entry = |row: usize, message: &str| {
        format!(
            "{},{},{message} {}",
            moment(row as i64 * 97),
            100 + row * 13 % 50,
            1000 + row * 7
        )
    };
    let mut case = Case::new("time,bytes,message", 500, |row, _| {
        entry(row, forms[row % 3])
    });
    let planted = case.add([entry(250, "parity error in memory bank")]).start;
    let text = case.finding("text", planted, 0..planted).text;
    assert!(
        text.ends_with(&format!("is in 1 of {} rows", case.lines.len())),
        "{text}"
    );
}

#[test]
fn next_month_is_judged_against_last_month_whole_or_in_batches() {
    let mut case = ledger();
    let mut later = Case {
        header: case.header,
        lines: case.lines.split_off(600),
    };
    let paid = case.lines[599].split_once(',').unwrap().1;
    later.lines.insert(8, format!("{},{paid}", date(152)));
    let model = fitted_to_keep(&case.text()).to_model();
    let saved = write_model(&model).unwrap();
    assert!(
        !saved
            .windows(7)
            .any(|bytes| bytes.eq_ignore_ascii_case(b"juniper")),
        "a model names no entity"
    );

    let job = Job::with_model(model.into());
    let progress = Progress::default();
    let whole = job.analyse(table(later.text()), &progress).unwrap();
    assert!(
        found(&whole, "repeat", 8)
            .unwrap()
            .text
            .contains("a training row")
    );

    let mut batches = later.lines.chunks(17).map(|lines| {
        table(
            Case {
                header: case.header,
                lines: lines.to_vec(),
            }
            .text(),
        )
    });
    let mut latest = job.analyse(batches.next().unwrap(), &progress).unwrap();
    let mut streamed = latest.scores().debated.clone();
    for batch in batches {
        latest = latest
            .next_batch(job.prepare(batch).unwrap().0, &progress)
            .unwrap();
        streamed.extend(&latest.scores().debated);
    }
    assert_eq!(streamed, whole.scores().debated);
}

#[test]
fn a_table_of_bare_numbers_has_no_signals() {
    let analysis = analyse(&crate::testing::csv(&crate::testing::cloud(200, 4, 1)));
    assert_eq!(analysis.matrix().signals.ncols(), 0);
    assert_eq!(
        analysis.model().agents(),
        crate::model::Protocol::Unsupervised.usual_agents()
    );
}
