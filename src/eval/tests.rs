//! The right values come from scikit-learn 1.9 and SciPy.

use super::metrics::Truth;
use super::significance::{sign_test, wilcoxon};
use super::{METHODS, Measurement, Results, Summary};

fn assert_near(got: f64, right: f64) {
    assert!((got - right).abs() < 1e-9, "{got} for {right}");
}

#[test]
fn metrics_agree_with_scikit_learn_on_ties() {
    let labels = [1, 0, 1, 1, 0, 0, 1, 0, 0, 0, 0, 1].map(|label| Some(label == 1));
    let truth = Truth::new(&(0..12).collect::<Vec<_>>(), &labels, &[0; 12]);
    let metrics = truth.measure(&[0.9, 0.9, 0.8, 0.6, 0.6, 0.6, 0.45, 0.3, 0.3, 0.1, 0.1, 0.1]);
    assert_near(metrics.pr_auc, 0.530_952_380_952_381);
    assert_near(metrics.roc_auc, 0.642_857_142_857_142_9);
    assert_near(metrics.macro_f1, 0.580_419_580_419_580_4);
    assert_near(metrics.ece, (0.8 + 0.2 + 0.8 + 0.55 + 0.6 + 0.7) / 12.0);
    assert_near(metrics.recall_at_1pct_fpr, 0.0);
}

#[test]
fn tests_of_significance_agree_with_scipy() {
    assert_near(
        wilcoxon(&[1.0, 2.0, -3.0, 4.0, 5.0, 6.0, -7.0, 8.0]),
        0.3125,
    );
    assert_near(
        wilcoxon(&[1.0, 1.0, -1.0, 2.0, 0.0, 3.0, 3.0, 4.0, -2.0]),
        0.140_625,
    );
    assert_near(
        wilcoxon(
            &(0..30)
                .map(|index| f64::from(index % 7 - 2))
                .collect::<Vec<_>>(),
        ),
        0.038_799_091_136_863_945,
    );
    assert_near(
        wilcoxon(
            &(0..21)
                .map(|index| f64::from((index + 1) * if index % 4 == 0 { -1 } else { 1 }))
                .collect::<Vec<_>>(),
        ),
        0.088_798_522_949_218_75,
    );
    assert_near(sign_test(15, 5), 0.041_389_465_332_031_25);
    assert_eq!((sign_test(0, 0), wilcoxon(&[0.0; 20])), (1.0, 1.0));
}

#[test]
fn a_line_that_only_some_tables_have_says_so() {
    let truth = Truth::new(&[0, 1], &[Some(true), Some(false)], &[0; 2]);
    let (right, wrong) = ([0.9, 0.1], [0.1, 0.9]);
    let measurements = [
        ("cards", METHODS, "mad", wrong),
        ("cards", "specialists", "without burst", right),
        ("plain", METHODS, "mad", right),
    ]
    .map(|(table, group, name, scores)| Measurement {
        table: table.into(),
        seed: 0,
        group: group.into(),
        name: name.into(),
        level: None,
        metrics: truth.measure(&scores),
    });
    let results = Results {
        measurements: measurements.into(),
        ..Results::default()
    };
    let mut text = Vec::new();
    super::tables(&mut text, &Summary::new(results, None)).unwrap();
    let text = String::from_utf8(text).unwrap();
    let partial: Vec<&str> = text.lines().filter(|line| line.contains("(on ")).collect();
    assert!(
        matches!(partial[..], [line] if line.contains("without burst") && line.ends_with("(on 1 of 2, where mad's PR-AUC is 0.500)")),
        "{text}"
    );
}
