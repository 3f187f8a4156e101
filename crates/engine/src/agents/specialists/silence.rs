//! An entity that always reports has said nothing for long, while the others went on.

use super::shift::is_read_steadily;
use super::{Question, boxed, chance, columns_of};
use crate::context::{
    CaseLink, EventHistory, Evidence, Fields, Figures, FindingKind, Grouping, KeyKind, Reach,
    RowInContext, Rows, Signal,
};
use crate::features::Frame;
use crate::tuning::silence::{LEAST_MISSED, PER_FOLD};

/// An entity's pace is that of this many rows on each side.
const ROWS_FOR_A_PACE: usize = 15;

/// The wait before each of an entity's rows, and after its last.
pub struct Silence {
    pub entity: usize,
}

/// A wait that is far longer than an entity's others.
struct Wait {
    seconds: f64,
    usual: f64,
    /// How many times as many rows of the table came during it as during any other.
    fold: f64,
    is_final: bool,
}

impl Question for Silence {
    const KIND: FindingKind = FindingKind::Silence;
    const ABOUT: &str = "its entity always reports, and has stopped for long";

    fn propose(event_history: &EventHistory, _: &Frame) -> Vec<Box<dyn Signal>> {
        let fields = &event_history.fields;
        if event_history.reach != Reach::WholeTable || !fields.has_calendar() {
            return Vec::new();
        }
        let mut keys = fields.keys_of(&[KeyKind::Entity, KeyKind::Category]);
        let entity = keys.find(|&key| is_read_steadily(event_history, Some(key)));
        boxed(entity.map(|entity| Self { entity }))
    }
}

impl Silence {
    /// Counted in the table's rows as well as in time, so that a night on which all are quiet is no silence.
    fn wait(at: &RowInContext) -> Option<Wait> {
        let peers = at.peers(0)?;
        let near = peers.nearest(ROWS_FOR_A_PACE);
        let times = &at.events().times;
        let is_last = peers.own + 1 == peers.len();
        let before = near
            .earlier()
            .last()
            .map(|&event| (event as usize, at.event, false));
        let after = is_last.then_some((at.event, times.len() - 1, true));
        let pace = near.span() / (near.len() - 1) as f64;
        let waits = before
            .into_iter()
            .chain(after)
            .filter_map(|(from, to, is_final)| {
                let seconds = times[to] - times[from];
                if near.len() <= ROWS_FOR_A_PACE / 2 || seconds < 2.0 * pace {
                    return None;
                }
                let others = near
                    .events
                    .windows(2)
                    .filter(|pair| pair[0] as usize != from);
                let usual = chance::median(
                    others
                        .clone()
                        .map(|pair| times[pair[1] as usize] - times[pair[0] as usize]),
                );
                let most_rows = others.map(|pair| pair[1] - pair[0]).max()?;
                let fold = (to - from) as f64 / f64::from(most_rows);
                (seconds >= LEAST_MISSED * usual && fold > 1.0).then_some(Wait {
                    seconds,
                    usual,
                    fold,
                    is_final,
                })
            });
        waits.max_by(|a, b| a.fold.total_cmp(&b.fold))
    }
}

impl Signal for Silence {
    fn columns(&self, fields: &Fields) -> Vec<String> {
        columns_of(fields, &[self.entity], fields.time_column())
    }

    fn groupings(&self, _: &Fields) -> Vec<Grouping> {
        vec![Grouping::by([self.entity], Rows::Dated)]
    }

    fn case_link(&self) -> CaseLink {
        CaseLink::None
    }

    fn surprise(&self, at: &RowInContext) -> f64 {
        Self::wait(at).map_or(0.0, |wait| PER_FOLD * wait.fold.ln())
    }

    fn evidence(&self, at: &RowInContext) -> Option<Evidence> {
        let Wait {
            seconds,
            usual,
            is_final,
            ..
        } = Self::wait(at)?;
        let previous = at.peers(0)?.earlier().last().copied().filter(|_| !is_final);
        Some(
            Evidence::new(Figures::Silence {
                seconds,
                usual,
                is_final,
            })
            .about([at.subject(self.entity)])
            .resting_on(previous.as_slice()),
        )
    }
}
