//! More rows of one entity close together than its own pace explains.

use super::{DAY, Question, boxed, chance, columns_of, parties};
use crate::context::{
    CaseLink, EventHistory, Evidence, Fields, Figures, FindingKind, Grouping, MOST_ROWS_LISTED,
    Peers, Precision, RowInContext, Rows, Signal,
};
use crate::features::{Frame, Name};
use crate::tuning::burst::{WINDOWS, WINDOWS_IN_STEPS};

/// From this many rows, an entity's own time in the table sets its pace, if that outlasts the window.
const ESTABLISHED: usize = 20;

/// How many rows an entity has within `window` of each.
pub struct Burst {
    pub entity: usize,
    pub window: f64,
    /// When the table began.
    pub since: f64,
}

impl Question for Burst {
    const KIND: FindingKind = FindingKind::Burst;
    const ABOUT: &str = "its entity has more rows close together than its pace explains";

    fn propose(event_history: &EventHistory, _: &Frame) -> Vec<Box<dyn Signal>> {
        let Some(clock) = &event_history.fields.clock else {
            return Vec::new();
        };
        let has_times = event_history.events.precisions.contains(&Precision::Exact);
        let windows = if clock.is_counter {
            &WINDOWS_IN_STEPS[..]
        } else {
            &WINDOWS
        };
        let (first, last) = event_history.period();
        let span = last - first;
        let mut signals = Vec::new();
        for entity in parties(&event_history.fields) {
            // In a ledger, the rows of a party or an account come in batches. Only a card's days and weeks show a pace.
            let is_payer = Name::new(&event_history.fields.keys[entity].column).suggests_payer();
            let longest = if event_history.ledger.is_some() && !is_payer {
                DAY
            } else {
                f64::MAX
            };
            let fitting = windows.iter().filter(|&&window| {
                window < longest && span >= 4.0 * window && (has_times || window >= DAY)
            });
            signals.extend(fitting.map(|&window| Self {
                entity,
                window,
                since: first,
            }));
        }
        boxed(signals)
    }
}

impl Burst {
    fn near<'a>(&self, at: &RowInContext<'a>) -> Option<Peers<'a>> {
        at.near(0, self.window).filter(|near| near.len() > 1)
    }

    /// The entity's share of the table's own traffic in the window, so that a daily rush is expected.
    fn expected(&self, at: &RowInContext) -> Option<f64> {
        let own = at.peers(0)?;
        let table = at.peers(1)?;
        let is_established = own.len() >= ESTABLISHED && own.span() >= self.window;
        if at.fields().within.is_some() {
            // The table's traffic cannot be seen, so it is taken to be even.
            let start = own
                .time(0)
                .min(if is_established { f64::MAX } else { self.since });
            return Some((own.len() - 1) as f64 * (self.window / (at.time() - start)).min(1.0));
        }
        let all = if is_established {
            table.count_from_to(own.events[0], own.events[own.len() - 1])
        } else {
            table.len()
        };
        let traffic = at.near(1, self.window)?.len() as f64 / all as f64;
        Some((own.len() - 1) as f64 * traffic)
    }
}

impl Signal for Burst {
    fn columns(&self, fields: &Fields) -> Vec<String> {
        columns_of(fields, &[self.entity], fields.time_column())
    }

    fn groupings(&self, _: &Fields) -> Vec<Grouping> {
        let rows = if self.window < DAY {
            Rows::ExactOccasions
        } else {
            Rows::Occasions
        };
        vec![Grouping::by([self.entity], rows), Grouping::by([], rows)]
    }

    fn surprise(&self, at: &RowInContext) -> f64 {
        let Some(near) = self.near(at) else {
            return 0.0;
        };
        // Two rows close together are a visit; a burst begins after that.
        let others = near.len() - 1;
        let surprise = self
            .expected(at)
            .map_or(0.0, |expected| chance::of_count(others, expected));
        surprise * others as f64 / (others as f64 + 1.0)
    }

    fn window(&self) -> Option<f64> {
        Some(self.window)
    }

    fn case_link(&self) -> CaseLink {
        CaseLink::Events
    }

    fn evidence(&self, at: &RowInContext) -> Option<Evidence> {
        let near = self.near(at)?;
        let everywhere = at
            .event_history
            .groups(&Grouping::by([self.entity], Rows::All));
        let all = at.peers_in(&everywhere)?;
        let own = all.between(near.time(0), near.time(near.len() - 1));
        let figures = Figures::Burst {
            rows: own.len(),
            within: at.interval(near.span(), at.event),
            all_rows: all.len(),
        };
        // Only the nearest are listed, so that a huge burst costs each of its rows no more than a small one.
        let place = own.partition_point(|&event| (event as usize) < at.event);
        let listed =
            place.saturating_sub(MOST_ROWS_LISTED)..own.len().min(place + MOST_ROWS_LISTED + 1);
        Some(
            Evidence::new(figures)
                .about([at.subject(self.entity)])
                .resting_on(&own[listed])
                .worth(at.amount()),
        )
    }
}
