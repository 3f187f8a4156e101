//! The same thing twice: a party and an amount, an invoice but for its punctuation, or a whole row.

use super::ledger::LedgerSignal;
use super::{DAY, Question, boxed, chance, distinct, payees};
use crate::context::{
    CaseLink, EventHistory, Events, Evidence, Fields, Figures, FindingKind, Grouping, KeyKind,
    RowInContext, Rows, Signal, Test,
};
use crate::features::Frame;
use crate::tuning::repeat::{
    CANCELLED_WITHIN, FIRST_OF_PAIR, MOST_TWINS, SAME_DOCUMENT, WEIGHT, WINDOW,
};

const MOST_ROWS_READ: usize = 30;

/// The specialist.
pub struct Repeat;

/// A party that has the same amount again within days.
pub struct SameAmount {
    pub party: usize,
}

/// A party's invoice number, written in two ways.
pub struct SameDocument {
    pub party: usize,
    pub document: usize,
    pub spelling: usize,
}

/// Rows that are equal in everything but their ids.
pub struct Twins {
    /// The share of rows that have one.
    pub share: f64,
}

impl Question for Repeat {
    const KIND: FindingKind = FindingKind::Repeat;
    const ABOUT: &str = "the same party and amount, invoice or whole row comes again";

    fn propose(event_history: &EventHistory, _: &Frame) -> Vec<Box<dyn Signal>> {
        let fields = &event_history.fields;
        let mut signals = LedgerSignal::propose(event_history, &[Test::PaidTwice]);
        let is_ledger = event_history.ledger.is_some();
        if fields.has_amount && fields.has_calendar() && !is_ledger {
            signals.extend(boxed(
                payees(fields).into_iter().map(|party| SameAmount { party }),
            ));
        }
        let documents = fields
            .keys_of(&[KeyKind::Document])
            .zip(fields.keys_of(&[KeyKind::Spelling]));
        signals.extend(boxed(documents.zip(payees(fields)).map(
            |((document, spelling), party)| SameDocument {
                party,
                document,
                spelling,
            },
        )));
        if fields
            .keys_of(&[KeyKind::Reference, KeyKind::Document])
            .next()
            .is_some()
            && !fields.numbers.is_empty()
            && !is_ledger
        {
            let groups = event_history.groups(&Twins::grouping(fields));
            let twins: usize = groups.iter().map(<[u32]>::len).sum();
            let share = twins.max(1) as f64 / event_history.events.len() as f64;
            signals.extend(boxed((share < MOST_TWINS).then_some(Twins { share })));
        }
        signals
    }
}

/// The chance that a fresh amount of about this size is this very one, which is high for a round one.
fn chance_of_amount(amount: f64) -> f64 {
    let cents = (amount * 100.0).round() as u64;
    let zeros = (0..12)
        .take_while(|&zeros| cents.is_multiple_of(10u64.pow(zeros + 1)))
        .count();
    (10f64.powi(zeros as i32) / cents.max(1) as f64).min(0.5)
}

/// Whether two events are lines of one document. An exact copy of a row is not another line.
fn are_lines_of_one(at: &RowInContext, other: usize) -> bool {
    let events = at.events();
    let mut documents = at.fields().keys_of(&[KeyKind::Document]);
    documents.any(|key| at.key(key) != 0 && events.keys[key][other] == at.key(key))
        && events.times[other] == at.time()
        && events.hashes[other] != events.hashes[at.event]
}

impl SameAmount {
    /// The nearest other row of the party and amount, unless credits leave no more than one standing.
    fn twin(&self, at: &RowInContext) -> Option<usize> {
        let Events { times, numbers, .. } = at.events();
        let same = at
            .peers(0)
            .filter(|same| same.len() > 1 && at.number(0) > 0.0)?
            .nearest(MOST_ROWS_READ);
        let standing: f64 = same
            .within(CANCELLED_WITHIN)
            .events
            .iter()
            .map(|&event| numbers[0][event as usize].signum())
            .sum();
        let twins = same.within(WINDOW).others().filter(|&other| {
            standing > 1.0 && numbers[0][other] > 0.0 && !are_lines_of_one(at, other)
        });
        twins.min_by(|&a, &b| {
            (times[a] - at.time())
                .abs()
                .total_cmp(&(times[b] - at.time()).abs())
        })
    }

    /// How many of the party's rows would have this amount so near by chance.
    fn expected(&self, at: &RowInContext, gap: f64) -> Option<f64> {
        let party = at.peers(1)?;
        let same = at.peers(0)?;
        let everyone = at.peers(2)?;
        // A third payment may belong to the same mistake; more are a habit.
        let habit = same.len() - same.within(WINDOW).len().min(3);
        let elsewhere = everyone.len() - same.len();
        let chance = chance_of_amount(at.number(0))
            + habit as f64 / party.len() as f64
            + elsewhere as f64 / at.peers(3)?.len() as f64;
        Some(chance * (party.within(gap.max(3.0 * DAY)).len() - 1) as f64)
    }
}

impl Signal for SameAmount {
    fn columns(&self, fields: &Fields) -> Vec<String> {
        distinct(
            [
                fields.numbers[0].clone(),
                fields.keys[self.party].column.clone(),
            ]
            .into_iter()
            .chain(fields.time_column()),
        )
    }

    fn groupings(&self, fields: &Fields) -> Vec<Grouping> {
        let party = Grouping::by(
            [self.party].into_iter().chain(fields.currency()),
            Rows::Dated,
        );
        let everyone = Grouping::by(fields.currency(), Rows::Dated);
        vec![
            Grouping {
                by_amount: true,
                ..party.clone()
            },
            party,
            Grouping {
                by_amount: true,
                ..everyone.clone()
            },
            everyone,
        ]
    }

    fn surprise(&self, at: &RowInContext) -> f64 {
        let Some(twin) = self.twin(at) else {
            return 0.0;
        };
        let since = at.time() - at.events().times[twin];
        let Some(expected) = self.expected(at, since.abs()) else {
            return 0.0;
        };
        let share = if since < 0.0 { FIRST_OF_PAIR } else { 1.0 };
        chance::of_at_least_one(expected) * share * WEIGHT
    }

    fn case_link(&self) -> CaseLink {
        CaseLink::Events
    }

    fn evidence(&self, at: &RowInContext) -> Option<Evidence> {
        let twin = self.twin(at)?;
        let events = [twin as u32];
        let figures = Figures::SameAmount {
            amount: at.named_cell(&at.fields().numbers[0]),
            after: at.interval(at.time() - at.events().times[twin], twin),
            twins: at.rows_of(&events),
        };
        Some(
            Evidence::new(figures)
                .about([at.subject(self.party)])
                .resting_on(&events)
                .worth(at.amount()),
        )
    }
}

impl SameDocument {
    fn other_spelling(&self, at: &RowInContext) -> Option<usize> {
        let spellings = &at.events().keys[self.spelling];
        let digit_groups = at.fields().keys_of(&[KeyKind::DigitGroups]).next();
        let is_grouped_otherwise = |other: usize| {
            digit_groups.is_some_and(|key| {
                let [own, theirs] = [at.key(key), at.events().keys[key][other]];
                own != 0 && theirs != 0 && own != theirs
            })
        };
        at.peers(0)?
            .nearest(MOST_ROWS_READ)
            .others()
            .find(|&other| {
                spellings[other] != at.key(self.spelling) && !is_grouped_otherwise(other)
            })
    }
}

impl Signal for SameDocument {
    fn columns(&self, fields: &Fields) -> Vec<String> {
        super::columns_of(fields, &[self.document, self.party], [])
    }

    fn groupings(&self, _: &Fields) -> Vec<Grouping> {
        vec![Grouping::by([self.party, self.document], Rows::All)]
    }

    fn surprise(&self, at: &RowInContext) -> f64 {
        self.other_spelling(at).map_or(0.0, |_| SAME_DOCUMENT)
    }

    fn case_link(&self) -> CaseLink {
        CaseLink::Events
    }

    fn evidence(&self, at: &RowInContext) -> Option<Evidence> {
        let events = [self.other_spelling(at)? as u32];
        let figures = Figures::SameDocument {
            document: at.named_cell(&at.fields().keys[self.document].column),
            twins: at.rows_of(&events),
        };
        Some(
            Evidence::new(figures)
                .about([at.subject(self.party)])
                .resting_on(&events)
                .worth(at.amount()),
        )
    }
}

impl Twins {
    /// A row's hash has its amount without the currency that it is written with.
    fn grouping(fields: &Fields) -> Grouping {
        Grouping {
            by_cells: true,
            ..Grouping::by(fields.keys_of(&[KeyKind::Unit]), Rows::All)
        }
    }
}

impl Signal for Twins {
    fn columns(&self, fields: &Fields) -> Vec<String> {
        let id = fields
            .keys_of(&[KeyKind::Reference, KeyKind::Document])
            .take(1);
        distinct(
            [&fields.numbers[0]]
                .into_iter()
                .chain(id.map(|key| &fields.keys[key].column))
                .cloned(),
        )
    }

    fn groupings(&self, fields: &Fields) -> Vec<Grouping> {
        vec![Self::grouping(fields)]
    }

    fn surprise(&self, at: &RowInContext) -> f64 {
        if at.peers(0).is_some_and(|twins| twins.len() > 1) {
            -self.share.ln()
        } else {
            0.0
        }
    }

    fn case_link(&self) -> CaseLink {
        CaseLink::Events
    }

    fn evidence(&self, at: &RowInContext) -> Option<Evidence> {
        let events = at.peers(0)?.nearest(MOST_ROWS_READ).events;
        let mut twins = at.rows_of(events);
        twins.sort_unstable();
        let figures = Figures::SameRow {
            amount: at.named_cell(&at.fields().numbers[0]),
            twins,
        };
        Some(Evidence::new(figures).resting_on(events).worth(at.amount()))
    }
}
