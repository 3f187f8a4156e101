//! What a reviewer has not been told yet. Each thing is said once.

use foldhash::HashSet;

use crate::log::DecisionLog;
use crate::{History, Ranking};
use mad_base::note;
use mad_base::text::{grouped, row_list};
use mad_engine::model::Analysis;

pub struct News {
    /// How many failed agents the reviewer has been told of.
    failures_told: usize,
    /// The entries that stood on rows in conflict when the reviewer was last told.
    conflicts_told: HashSet<i64>,
    /// The rows that the reviewer has been told are doubtful.
    doubts_told: HashSet<usize>,
}

impl News {
    /// What was so when a review opened is no news.
    pub fn since(analysis: &Analysis, history: &History) -> Self {
        let in_conflict = history.conflicts().into_iter();
        Self {
            failures_told: analysis.state().sat_out.len(),
            conflicts_told: in_conflict
                .filter_map(|row| Some(history.decision(row)?.id))
                .collect(),
            doubts_told: HashSet::default(),
        }
    }

    /// Agents that failed, and decisions opposite to the reviewer's own.
    pub fn failures_and_conflicts(
        &mut self,
        analysis: &Analysis,
        log: &DecisionLog,
    ) -> Vec<String> {
        let failures = &analysis.state().sat_out;
        let mut news = note::texts(failures.get(self.failures_told..).unwrap_or_default());
        self.failures_told = failures.len();
        let history = log.history();
        for row in history.conflicts() {
            let is_own = history
                .latest_of_each(row)
                .any(|entry| entry.reviewer == log.reviewer());
            if is_own
                && let (Some(standing), Some(conflict)) =
                    (history.decision(row), history.conflict(row))
                && self.conflicts_told.insert(standing.id)
            {
                let number = grouped(row + 1);
                news.push(format!(
                    "conflict on row {number}: {conflict}; the later decision stands"
                ));
            }
        }
        news
    }

    pub fn doubts(&mut self, ranking: &Ranking) -> Option<String> {
        let mut rows = ranking.doubtful.clone();
        rows.retain(|&row| self.doubts_told.insert(row));
        if rows.is_empty() {
            return None;
        }
        let rows = row_list(&rows);
        Some(format!(
            "rows most like {rows} were decided the other way; see the filter doubtful"
        ))
    }
}
