//! The order of cases: each further one of a reason, or of a ledger's party, is worth less than the last. It moves no score.
//!
//! A case that is the nth of its reason and the mth of its party is worth −ln(1 − score) − v·ln n − w·ln m.

use foldhash::{HashMap, HashSet};

use crate::History;
use crate::examples::teaching;
use crate::ranking::{Ranking, is_waiting};
use crate::tuning::variety::{BY_PARTY, BY_REASON, ESCALATION, OUTLIER_MONEY, OUTLIERS_IN_LEDGER};
use mad_engine::explain::{Cases, topic_of};
use mad_engine::model::Analysis;

/// Only this many of the best rows change places.
const MOST_MOVED: usize = 3000;
/// The score from which a row is unusual.
const LEAST_SCORE: f64 = 0.5;

/// How many cases of each reason and party have come so far.
struct Shown<'a> {
    analysis: &'a Analysis,
    cases: &'a Cases,
    by_topic: HashMap<Option<u64>, f64>,
    by_party: HashMap<u64, f64>,
}

impl<'a> Shown<'a> {
    /// Starts from the period's decided cases. An escalation shows that a reason pays, and takes some of its count back.
    fn new(analysis: &'a Analysis, history: &History, cases: &'a Cases) -> Self {
        let mut shown = Self {
            analysis,
            cases,
            by_topic: HashMap::default(),
            by_party: HashMap::default(),
        };
        let mut seen = HashSet::default();
        for (row, entry) in teaching(history) {
            if analysis.rulings().scope().contains(row) && seen.insert(cases.first_with(row)) {
                let is_escalated = entry.action.label() == Some(true);
                let count = shown.by_topic.entry(topic_of(analysis, row)).or_default();
                *count += if is_escalated { -ESCALATION } else { 1.0 };
                shown.count_party(row);
            }
        }
        shown
    }

    /// Which of its party's cases this is. Outside a ledger, the parts of one long run stand for a party.
    fn count_party(&mut self, row: usize) -> f64 {
        let party = self
            .analysis
            .matrix()
            .parties
            .get(row)
            .copied()
            .filter(|&party| party != 0);
        let Some(party) = party.or_else(|| Some(self.cases.run_of(row)? as u64)) else {
            return 1.0;
        };
        let count = self.by_party.entry(party).or_default();
        *count += 1.0;
        *count
    }

    /// Counts a case, and gives what it is worth beyond its score.
    fn next(&mut self, row: usize) -> f64 {
        let topic = topic_of(self.analysis, row);
        let of_party = self.count_party(row);
        let of_topic = self.by_topic.entry(topic).or_default();
        *of_topic = of_topic.max(0.0) + 1.0;
        // A finding's score has counted its money already.
        let ledger = self.analysis.encoded().event_history.ledger.as_ref();
        let money = (ledger.filter(|_| topic.is_none())).map_or(0.0, |ledger| {
            OUTLIER_MONEY * ledger.worth_of_row(row) - OUTLIERS_IN_LEDGER
        });
        money - BY_REASON * of_topic.ln() - BY_PARTY * of_party.ln()
    }
}

/// The head of the ranking's order, with its open cases varied and the flagged ones still first. `before` are the scores
/// before any decision, from the highest down: learners squeeze theirs, so a row is worth what its rank was worth then.
pub(crate) fn head(
    analysis: &Analysis,
    history: &History,
    cases: &Cases,
    ranking: &Ranking,
    before: &[f64],
) -> Vec<u32> {
    let mut head = ranking.order[..before.len().min(MOST_MOVED)].to_vec();
    let is_movable = |row: usize| {
        is_waiting(analysis, history, row)
            && ranking.curious != Some(row)
            && analysis.rulings().late(row).is_none()
    };
    let places: Vec<usize> = (0..head.len())
        .filter(|&place| is_movable(head[place] as usize))
        .collect();
    let mut shown = Shown::new(analysis, history, cases);
    let mut worth_of_case = HashMap::<usize, f64>::default();
    let mut rows = Vec::new();
    for &place in &places {
        let row = head[place] as usize;
        let worth = (worth_of_case.entry(cases.first_with(row)))
            .or_insert_with(|| shown.next(row) - (1.0 - before[place]).max(1e-12).ln());
        // An ordinary row, or one that the defence has won, is not brought forward for being different.
        let stands = before[place] >= LEAST_SCORE;
        let is_flagged = ranking.is_flagged[row];
        rows.push(((is_flagged, is_flagged || stands), *worth, head[place]));
    }
    rows.sort_by(|a, b| b.0.cmp(&a.0).then(b.1.total_cmp(&a.1)));
    for (place, (.., row)) in places.into_iter().zip(rows) {
        head[place] = row;
    }
    head
}
