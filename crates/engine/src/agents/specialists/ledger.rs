//! The signals that report a ledger's episodes, and the two specialists that have no others.

use super::{Question, boxed, distinct};
use crate::context::{
    CaseLink, EventHistory, Evidence, Fields, FindingKind, RowInContext, Signal, Test,
};
use crate::features::Frame;

/// One test of each party's account.
pub struct LedgerSignal {
    pub test: Test,
    pub party: String,
}

/// The specialist for a party's weeks and months.
pub struct Total;

/// The specialist for new parties.
pub struct Newcomer;

impl Question for Total {
    const KIND: FindingKind = FindingKind::Total;
    const ABOUT: &str = "its party's total for a day, a week or a month is far above its others";

    fn propose(event_history: &EventHistory, _: &Frame) -> Vec<Box<dyn Signal>> {
        LedgerSignal::propose(event_history, &[Test::Batch, Test::Total])
    }
}

impl Question for Newcomer {
    const KIND: FindingKind = FindingKind::Newcomer;
    const ABOUT: &str = "its party is new, and has round or quickly growing sums";

    fn propose(event_history: &EventHistory, _: &Frame) -> Vec<Box<dyn Signal>> {
        LedgerSignal::propose(event_history, &[Test::Newcomer])
    }
}

impl LedgerSignal {
    /// Those of the tests that have found anything. None, if the table is no ledger.
    pub fn propose(event_history: &EventHistory, tests: &[Test]) -> Vec<Box<dyn Signal>> {
        let Some(ledger) = &event_history.ledger else {
            return Vec::new();
        };
        let fruitful = tests.iter().filter(|&&test| ledger.has_episodes(test));
        boxed(fruitful.map(|&test| Self {
            test,
            party: ledger.party.clone(),
        }))
    }
}

impl Signal for LedgerSignal {
    fn columns(&self, fields: &Fields) -> Vec<String> {
        let time = fields.time_column().filter(|_| self.test != Test::Size);
        distinct(
            [fields.numbers[0].clone(), self.party.clone()]
                .into_iter()
                .chain(time),
        )
    }

    fn ledger_test(&self) -> Option<Test> {
        Some(self.test)
    }

    fn case_link(&self) -> CaseLink {
        CaseLink::Events
    }

    fn surprise(&self, at: &RowInContext) -> f64 {
        let Some(ledger) = &at.event_history.ledger else {
            return 0.0;
        };
        match at.edited(0) {
            Some(amount) => ledger.surprise_if(self.test, at, amount),
            None => {
                (ledger.episode(self.test, at.row)).map_or(0.0, |episode| ledger.surprise(episode))
            }
        }
    }

    fn evidence(&self, at: &RowInContext) -> Option<Evidence> {
        let ledger = at.event_history.ledger.as_ref()?;
        let episode = ledger.episode(self.test, at.row)?;
        Some(
            Evidence::new(episode.figures.clone())
                .about(ledger.subject(at.frame, at.row))
                .resting_on(&at.events_of(&episode.rows))
                .worth(Some(episode.at_stake)),
        )
    }
}
