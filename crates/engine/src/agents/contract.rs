//! What every built-in agent that judges rows alone must do. The specialists need tables with a
//! context, so their side of the contract is in their own tests.

use super::*;
use crate::features::{Encoder, Frame, Roles};
use crate::testing::{cloud, csv, frame, table};

struct Fitted {
    frame: Frame,
    encoder: Encoder,
    detector: Box<dyn Detector>,
}

fn kinds() -> impl Iterator<Item = Kind> {
    KINDS
        .into_iter()
        .filter(|kind| kind.specialty.is_none() && kind.name != super::DEFENCE)
}

fn encode(encoder: &Encoder, frame: &Frame) -> Matrix {
    encoder.encode_frame(
        frame,
        &encoder.align(frame).unwrap(),
        Array2::zeros((frame.rows(), 0)),
    )
}

/// Supervised agents learn that the rows with `c0` above 4 are anomalous, or else every fifth row.
fn fit(name: &str, rows: &[Vec<f64>], clean: bool) -> Fitted {
    let frame = frame(csv(rows));
    let all = (0..rows.len()).collect::<Vec<_>>();
    let encoder = Encoder::fit(&frame, &all, &[]);
    let matrix = encode(&encoder, &frame);
    let has_far_rows = rows.iter().filter(|row| row[0] > 4.0).count() > 5;
    let labels: Vec<bool> = all
        .iter()
        .map(|&row| {
            if has_far_rows {
                rows[row][0] > 4.0
            } else {
                row % 5 == 0
            }
        })
        .collect();
    let normal = matrix.select(
        &all.into_iter()
            .filter(|&row| !has_far_rows || !labels[row])
            .collect::<Vec<_>>(),
    );
    let training = Training {
        signals: &[],
        rows: &normal,
        clean,
        labelled: Some((&matrix, &labels)),
        features: &encoder.features,
        names: &encoder.names,
        inputs: &encoder.inputs,
        categories: &[],
        seed: 1,
        is_rehearsal: false,
    };
    let detector = Spec::named(name)
        .unwrap()
        .fit(&training)
        .unwrap_or_else(|error| panic!("{name}: {error:#}"));
    Fitted {
        frame,
        encoder,
        detector,
    }
}

impl Fitted {
    fn block(&self, rows: &[Vec<f64>]) -> Block {
        let frame = Frame::conform(
            table(csv(rows)),
            &self.frame.columns,
            &self.frame.subject,
            &Roles::default(),
        )
        .unwrap();
        Block::new(encode(&self.encoder, &frame))
    }

    fn scores(&self, rows: &[Vec<f64>]) -> Vec<f32> {
        self.detector
            .score(&self.block(rows), false)
            .unwrap()
            .scores
    }
}

fn training_rows() -> Vec<Vec<f64>> {
    let mut rows = cloud(400, 5, 1);
    for row in rows.iter_mut().step_by(10) {
        row[0] = 6.0 + row[0] / 2.0;
    }
    rows
}

#[test]
fn an_outlier_scores_high_and_its_column_gets_the_blame() {
    for (kind, clean) in kinds().flat_map(|kind| [(kind, false), (kind, true)]) {
        let fitted = fit(kind.name, &training_rows(), clean);
        let mut rows = cloud(100, 5, 2);
        rows[0] = vec![7.0, 0.3, -0.2, 0.1, 0.0];
        let raw = fitted.detector.score(&fitted.block(&rows), true).unwrap();
        let above = raw
            .scores
            .iter()
            .filter(|&&score| score > raw.scores[0])
            .count();
        // Sums of tail probabilities cannot weigh one column for much more than the others together.
        assert!(
            above
                <= if ["ecod", "copod"].contains(&kind.name) {
                    40
                } else {
                    3
                },
            "{} ranks {above} rows higher",
            kind.name
        );
        let blamed = mad_base::numeric::descending(
            &raw.attributions
                .column(0)
                .iter()
                .map(|&part| part.into())
                .collect::<Vec<f64>>(),
        )[0];
        assert_eq!(
            fitted.encoder.names[fitted.encoder.features[blamed].input], "c0",
            "{}",
            kind.name
        );
    }
}

#[test]
fn resampled_members_differ_where_the_answer_is_unclear() {
    for kind in kinds() {
        let fitted = fit(kind.name, &cloud(200, 5, 9), false);
        let Uncertainty::Spread(errors) = fitted
            .detector
            .score(&fitted.block(&cloud(50, 5, 2)), true)
            .unwrap()
            .uncertainty
        else {
            panic!("{} gives no spread", kind.name)
        };
        assert!(
            errors.len() == 50 && errors.iter().any(|&error| error > 0.0),
            "{}",
            kind.name
        );
    }
}

#[test]
fn a_score_depends_on_the_row_alone_and_survives_saving() {
    let rows = cloud(70, 5, 3);
    for kind in kinds() {
        let fitted = fit(kind.name, &training_rows(), false);
        let together = fitted.detector.score(&fitted.block(&rows), true).unwrap();
        assert_eq!(
            fitted.scores(&rows),
            together.scores,
            "{} without evidence",
            kind.name
        );
        for row in [0, 33, 69] {
            let alone = fitted
                .detector
                .score(&fitted.block(&rows[row..=row]), true)
                .unwrap();
            assert_eq!(
                (alone.scores[0], alone.attributions.column(0)),
                (together.scores[row], together.attributions.column(row)),
                "{} alone",
                kind.name
            );
        }
        assert_eq!(
            fit(kind.name, &training_rows(), false).scores(&rows),
            together.scores,
            "{} fitted again",
            kind.name
        );
        let form =
            crate::saved::Form::of_kind(kind.name).expect("every built-in agent has a saved form");
        let loaded = (form.read)(&(form.write)(fitted.detector.as_ref()).unwrap()).unwrap();
        assert_eq!(
            loaded.score(&fitted.block(&rows), false).unwrap().scores,
            together.scores,
            "{} loaded",
            kind.name
        );
    }
}

#[test]
fn a_wilder_value_never_scores_lower() {
    let rows = [10.0, 100.0, 1e6, 1e30, f64::INFINITY].map(|value| vec![0.0, value, 0.0, 0.0, 0.0]);
    for kind in kinds().filter(|kind| !kind.supervised) {
        let scores = fit(kind.name, &cloud(300, 5, 4), false).scores(&rows);
        assert!(
            scores.is_sorted_by(|milder, wilder| milder < wilder && wilder.is_finite()),
            "{}: {scores:?}",
            kind.name
        );
    }
}

#[test]
fn an_outlier_in_the_sample_is_not_its_own_neighbour() {
    let mut rows = cloud(40, 3, 5);
    rows[7][1] = 30.0;
    for (name, clean) in [("knn", false), ("knn", true), ("lof", false), ("lof", true)] {
        let fitted = fit(name, &rows, clean);
        let own = fitted.scores(&rows[7..8])[0];
        let other = fitted.scores(&[vec![rows[7][0], -30.0, rows[7][2]]])[0];
        assert!(own > 0.6 * other, "{name}: {own} against {other}");
    }
}

#[test]
fn awkward_tables_get_finite_answers() {
    let reshape = |shape: fn(usize, &[f64]) -> Vec<f64>| {
        cloud(60, 3, 6)
            .iter()
            .enumerate()
            .map(|(index, row)| shape(index, row))
            .collect::<Vec<_>>()
    };
    let tables = [
        ("constant", reshape(|_, _| vec![1.0, 2.0])),
        (
            "two distinct rows",
            reshape(|index, _| vec![(index % 2) as f64, 2.0]),
        ),
        (
            "many copies",
            reshape(|index, row| {
                if index < 45 {
                    vec![0.5; 3]
                } else {
                    row.to_vec()
                }
            }),
        ),
        (
            "collinear",
            reshape(|_, row| vec![row[0], 2.0 * row[0], row[0] + row[1], row[1]]),
        ),
        (
            "mostly zero",
            reshape(|index, row| {
                vec![
                    0.0,
                    if index == 9 { 3.0 } else { 0.0 },
                    row[0].max(1.0) - 1.0,
                ]
            }),
        ),
        ("one column", reshape(|_, row| vec![row[0]])),
        ("wide", cloud(12, 90, 7)),
        ("tiny", cloud(3, 2, 8)),
    ];
    for (kind, (shape, rows)) in kinds()
        .flat_map(|kind| tables.iter().map(move |table| (kind, table)))
        .filter(|(kind, (_, rows))| !kind.supervised || rows.len() > 10)
    {
        let fitted = fit(kind.name, rows, false);
        let raw = fitted.detector.score(&fitted.block(rows), true).unwrap();
        assert!(
            raw.scores
                .iter()
                .chain(&raw.attributions)
                .all(|number| number.is_finite()),
            "{} on {shape}",
            kind.name
        );
    }
}
