//! Notices when new rows are flagged far more often than the calibration promises.

use super::Analysis;
use crate::numeric::descending;
use crate::text::{listed, percent};

/// A count of the rows that were flagged, and of what they were blamed on.
#[derive(Default)]
pub struct Drift {
    pub rows: usize,
    flagged: usize,
    /// By input, how much of the blame for the flagged rows it has.
    blame: Vec<f64>,
}

impl Drift {
    pub fn observe(&mut self, analysis: &Analysis) {
        self.blame.resize(analysis.model().encoder.names.len(), 0.0);
        self.rows += analysis.rows();
        for row in analysis.flagged_rows() {
            self.flagged += 1;
            for cause in analysis.scores().causes[row].iter() {
                self.blame[usize::from(cause.input)] += f64::from(cause.push).powi(2);
            }
        }
    }

    pub fn warning(&self, analysis: &Analysis) -> Option<String> {
        let model = analysis.model();
        let alpha = analysis.state().flagging.alpha;
        // Labelled anomalies were flagged in training too, and new ones at that rate are no drift.
        let pool = model.main_pool();
        let anomalies = &pool.anomalies;
        let per_normal = pool.anomalies_per_normal;
        let caught = anomalies.at_least(pool.calibration.threshold(alpha)) as f64
            / anomalies.count.max(1) as f64;
        let share = (alpha + per_normal * caught) / (1.0 + per_normal);
        let expected = share * self.rows as f64;
        if (self.flagged as f64) < 3.0 * expected + 3.0 * expected.sqrt() + 5.0 {
            return None;
        }
        let order = descending(&self.blame);
        let names: Vec<&String> = order
            .iter()
            .filter(|&&input| self.blame[input] >= 0.3 * self.blame[order[0]])
            .map(|&input| &model.encoder.names[input])
            .collect();
        Some(format!(
            "{} of rows are flagged where about {} were expected: the data has drifted, most in {}; if the change is normal, fit again on recent rows",
            percent(self.flagged as f64 / self.rows as f64),
            percent(share),
            listed(&names, 5)
        ))
    }
}
