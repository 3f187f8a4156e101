//! Notices when new rows score high far more often than the calibration promises.

use super::Analysis;
use mad_base::numeric::descending;
use mad_base::text::{listed, percent};

/// A count of the rows with a low p-value, and of what they were blamed on.
#[derive(Default)]
pub struct Drift {
    pub rows: usize,
    high: usize,
    /// By input, how much of the blame for those rows it has.
    blame: Vec<f64>,
}

fn alpha(analysis: &Analysis) -> f64 {
    analysis
        .state()
        .flagging
        .alpha
        .unwrap_or(super::Flagging::USUAL_ALPHA)
}

impl Drift {
    pub fn observe(&mut self, analysis: &Analysis) {
        self.blame.resize(analysis.model().encoder.names.len(), 0.0);
        self.rows += analysis.rows();
        let scores = &analysis.scores().debated;
        for row in
            (0..scores.len()).filter(|&row| analysis.judge(row, scores[row]).0 <= alpha(analysis))
        {
            self.high += 1;
            for cause in analysis.scores().causes[row].iter() {
                self.blame[usize::from(cause.input)] += f64::from(cause.push).powi(2);
            }
        }
    }

    pub fn warning(&self, analysis: &Analysis) -> Option<String> {
        let model = analysis.model();
        let alpha = alpha(analysis);
        // Labelled anomalies were flagged in training too, and new ones at that rate are no drift.
        let pool = model.main_pool();
        let anomalies = &pool.anomalies;
        let per_normal = pool.anomalies_per_normal;
        let caught = anomalies.at_least(pool.calibration.threshold(alpha)) as f64
            / anomalies.count.max(1) as f64;
        let share = (alpha + per_normal * caught) / (1.0 + per_normal);
        let expected = share * self.rows as f64;
        if (self.high as f64) < 3.0 * expected + 3.0 * expected.sqrt() + 5.0 {
            return None;
        }
        let order = descending(&self.blame);
        let names: Vec<&String> = order
            .iter()
            .filter(|&&input| self.blame[input] >= 0.3 * self.blame[order[0]])
            .map(|&input| &model.encoder.names[input])
            .collect();
        Some(format!(
            "{} of rows score high where about {} were expected: the data has drifted, most in {}; if the change is normal, fit again on recent rows",
            percent(self.high as f64 / self.rows as f64),
            percent(share),
            listed(&names, 5)
        ))
    }
}
