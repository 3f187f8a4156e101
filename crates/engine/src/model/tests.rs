use clap::ValueEnum;
use rand::Rng as _;
use rand::seq::SliceRandom;

use super::*;
use crate::agents::{Agent, AgentError, Spec};
use crate::explain::ExplainedTrace;
use crate::features::Roles;
use crate::saved::{read_model, write_model};
use crate::testing::*;
use mad_base::numeric::{mean, rng};
use mad_base::progress::Progress;

const QUICK: [&str; 3] = ["boosting", "logistic", "knn"];

fn trained(training: &[Vec<f64>], scored: &[Vec<f64>], settings: Settings) -> Analysis {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, csv(training)).unwrap();
    let job = Job {
        train: Some(file.path().into()),
        description: with_label("c3"),
        settings,
        ..Job::default()
    };
    job.analyse(table(csv(scored)), &Progress::default())
        .unwrap()
}

#[test]
fn scores_owe_nothing_to_the_order_of_rows_or_columns() {
    let rows = cloud(500, 4, 1);
    let turned: Vec<Vec<f64>> = rows
        .iter()
        .rev()
        .map(|row| row.iter().rev().copied().collect())
        .collect();
    assert!(
        analyse(&csv(&rows))
            .scores()
            .debated
            .iter()
            .eq(analyse(&csv(&turned)).scores().debated.iter().rev())
    );
}

#[test]
fn a_trace_has_the_kept_score_under_every_option() {
    let text = csv(&labelled(200, 2));
    let agent_scores = NormaliserKind::value_variants()
        .iter()
        .zip(Confidence::value_variants().iter().cycle());
    for (index, (&normaliser, &confidence)) in agent_scores.enumerate() {
        let analysis = analyse_with(
            &text,
            with_label("c3"),
            Settings {
                normaliser: Some(normaliser),
                confidence,
                carry: index % 2 == 1,
                ..pool(&QUICK)
            },
        );
        assert!(
            roc_auc(&analysis.scores().debated, |row| row % 10 == 0) > 0.85,
            "{normaliser:?} with {confidence:?}"
        );
        for row in [0, 77, 199] {
            let trace = ExplainedTrace::of_row(&analysis, row).unwrap().trace;
            trace.input.check().unwrap();
            assert_eq!(
                trace.outcome.score,
                analysis.scores().debated[row],
                "{normaliser:?} with {confidence:?}"
            );
        }
    }
}

#[test]
fn many_labels_leave_the_weaker_agents_a_voice() {
    // The anomalies are a band in the middle, which only the trees can see.
    let band = |row: Vec<f64>| vec![row[0], row[1], row[2], f64::from(row[0].abs() < 0.3)];
    let rows: Vec<Vec<f64>> = cloud(2000, 3, 9).into_iter().map(band).collect();
    let trust = trained(&rows, &cloud(5, 3, 10), pool(&QUICK))
        .model()
        .main_pool()
        .trust
        .clone();
    assert!(
        trust[0] > 0.9 && trust.iter().all(|&share| share >= 0.0099),
        "{trust:?}"
    );
}

#[test]
fn a_round_in_which_little_moves_says_why() {
    let mut trace = ExplainedTrace::of_row(
        &analyse_with(
            &csv(&cloud(50, 2, 1)),
            Description::default(),
            pool(&["knn", "mcd"]),
        ),
        0,
    )
    .unwrap()
    .trace;
    for (dissent, story) in [(0.0, "about equal"), (0.4, "knn already holds most")] {
        trace.input.prior = Some(vec![0.999, 0.001]);
        trace.input.messages[1] = crate::debate::Message {
            instability: dissent,
            ..trace.input.messages[0].clone()
        };
        trace.outcome = trace.input.run();
        assert!(
            crate::explain::round_story(&trace, 0).contains(story),
            "{story}"
        );
    }
}

#[test]
fn carry_starts_each_row_from_the_last_ones_weights() {
    let analysis = analyse_with(
        &csv(&cloud(300, 3, 3)),
        Description::default(),
        Settings {
            carry: true,
            ..Settings::default()
        },
    );
    let [before, after] = [255, 256].map(|row| {
        ExplainedTrace::of_row(&analysis, row)
            .unwrap()
            .trace
            .outcome
    });
    assert!(
        before
            .weights
            .iter()
            .zip(after.weights_before(0))
            .all(|(a, b)| (a - b).abs() < 1e-12)
            && (before.weights[0] - 0.25).abs() > 0.01
    );
}

#[test]
fn copies_share_a_score_and_do_not_get_their_neighbours_flagged() {
    let mut rows = cloud(600, 3, 4);
    rows[..200].fill(vec![0.2; 3]);
    rows[200] = vec![0.21, 0.2, 0.19];
    rows[201..211].fill(vec![9.0; 3]);
    for agents in [&["lof"][..], &["knn", "mcd", "gmm"]] {
        let analysis = analyse_with(
            &csv(&rows),
            Description::default(),
            Settings {
                flagging: Flagging {
                    alpha: Some(0.01),
                    top: Some(3),
                },
                ..pool(agents)
            },
        );
        let scores = &analysis.scores().debated;
        let flagged = flagged(&analysis);
        assert!(scores[..200].iter().all(|&score| score == scores[0]) && !flagged.contains(&200));
        assert!(
            [0, 10].contains(&(201..211).filter(|row| flagged.contains(row)).count()),
            "ties at the threshold share a flag"
        );
    }
}

#[test]
fn a_constant_or_small_table_flags_nothing_and_says_why() {
    for (rows, why) in [
        (vec![vec![1.0, 2.0]; 400], "constant"),
        (cloud(50, 2, 5), "no row stands out"),
    ] {
        let analysis = analyse(&csv(&rows));
        assert!(flagged(&analysis).is_empty() && analysis.why_no_flags().contains(why));
    }
    let one_row = Job::default().analyse(table("a,b\n1,2\n"), &Progress::default());
    assert!(
        one_row
            .err()
            .unwrap()
            .to_string()
            .contains("1 row; give at least 3")
    );
}

#[test]
fn a_new_value_in_a_constant_column_or_a_category_is_flagged_and_blamed() {
    let rows = cloud(600, 2, 6)
        .into_iter()
        .enumerate()
        .map(|(index, row)| {
            format!(
                "{},{},5,{},note {index} in words\n",
                row[0],
                row[1],
                ["a", "b", "c"][index % 3]
            )
        });
    let fitted = analyse(&rows.fold("x,y,fixed,kind,note\n".to_owned(), |text, row| text + &row));
    let new = score_new(&fitted, "x,y,fixed,kind\n0,0,5.5,a\n0,0,5,z\n0,,5,b\n");
    assert_eq!(
        (flagged(&new), main_cause(&new, 0), main_cause(&new, 1)),
        (vec![0, 1], "fixed", "kind")
    );
}

#[test]
fn the_consensus_names_the_planted_column_first() {
    let rng = &mut rng(7, 0);
    let kinds = ["red", "green", "blue", "grey"];
    let mut text = "n0,n1,n2,n3,n4,n5,k0,k1,k2\n".to_owned();
    for row in 0..4000 {
        let shared = normal(rng);
        let mut cells: Vec<String> = (0..6)
            .map(|column| {
                0.7 * (shared + normal(rng))
                    + if row < 60 && column == row % 6 {
                        rng.gen_range(5.0..8.0)
                    } else {
                        0.0
                    }
            })
            .map(|value| format!("{value:.3}"))
            .collect();
        cells.extend((0..3).map(|column| {
            if (60..90).contains(&row) && column == row % 3 {
                format!("odd{}", row % 7)
            } else {
                kinds.choose(rng).unwrap().to_string()
            }
        }));
        text += &(cells.join(",") + "\n");
    }
    let analysis = analyse(&text);
    let numbers =
        mean((0..60).map(|row| f64::from(main_cause(&analysis, row) == format!("n{}", row % 6))));
    let categories =
        mean((60..90).map(|row| f64::from(main_cause(&analysis, row) == format!("k{}", row % 3))));
    println!("named first: numbers {numbers}, categories {categories}");
    assert!(
        numbers >= 0.9 && categories >= 0.9,
        "{numbers} and {categories}"
    );
}

#[test]
fn a_counterfactual_holds_when_the_changed_row_is_scored() {
    let mut rows = cloud(800, 3, 8);
    rows[5] = vec![0.1, 40.0, -0.2];
    let analysis = analyse(&csv(&rows));
    let found = ExplainedTrace::of_row(&analysis, 5)
        .unwrap()
        .counterfactual
        .unwrap();
    let changed = score_new(
        &analysis,
        &format!(
            "c0,{},c2\n0.1,{},-0.2\n",
            found.changes[0].column, found.changes[0].value
        ),
    );
    assert_eq!(
        (
            found.changes.len(),
            changed.scores().debated[0],
            flagged(&changed)
        ),
        (1, found.score, vec![])
    );
}

#[test]
fn a_rows_own_label_never_reaches_its_score() {
    let rows = labelled(300, 9);
    let mut flipped = rows.clone();
    flipped[41][3] = 1.0;
    let own = |rows: &[Vec<f64>]| {
        analyse_with(&csv(rows), with_label("c3"), pool(&QUICK))
            .scores()
            .debated
            .clone()
    };
    let also_trained_on = |rows: &[Vec<f64>]| {
        trained(rows, &rows[..100], pool(&QUICK))
            .scores()
            .debated
            .clone()
    };
    for (before, after) in [
        (own(&rows), own(&flipped)),
        (also_trained_on(&rows), also_trained_on(&flipped)),
    ] {
        assert_eq!(before[41], after[41]);
        assert_ne!(before, after, "the label does reach other rows");
    }
}

#[test]
fn shuffled_labels_cannot_be_predicted() {
    let mut rows = cloud(1000, 4, 10);
    let rng = &mut rng(10, 1);
    for row in rows.iter_mut() {
        row[3] = f64::from(rng.gen_bool(0.3));
    }
    let area = roc_auc(
        &analyse_with(&csv(&rows), with_label("c3"), Settings::default())
            .scores()
            .debated,
        |row| rows[row][3] == 1.0,
    );
    assert!((area - 0.5).abs() < 0.07, "{area}");
}

#[test]
fn with_both_classes_scores_are_probabilities() {
    let analysis = trained(
        &labelled(1500, 11),
        &labelled(2000, 12),
        Settings::default(),
    );
    assert!(roc_auc(&analysis.scores().debated, |row| row % 10 == 0) > 0.96);
    assert!((mean(analysis.scores().debated.iter().copied()) - 0.1).abs() < 0.015);
    assert!(
        analysis
            .model()
            .main_pool()
            .trust
            .iter()
            .all(|&trust| trust < 0.9),
        "no agent has all the trust"
    );
}

#[test]
fn fresh_normal_rows_are_flagged_at_alpha() {
    let normals = |rows, seed| {
        cloud(rows, 4, seed)
            .into_iter()
            .map(|row| [&row[..3], &[0.0]].concat())
            .collect::<Vec<_>>()
    };
    let settings = Settings {
        flagging: Flagging {
            alpha: Some(0.05),
            top: None,
        },
        ..Settings::default()
    };
    let share =
        flagged(&trained(&normals(3000, 13), &normals(5000, 14), settings)).len() as f64 / 5000.0;
    assert!((share - 0.05).abs() < 0.012, "{share}");
}

#[test]
fn by_default_noise_has_no_flag_and_an_overwhelming_row_has_one() {
    assert_eq!(flagged(&analyse(&csv(&cloud(2000, 3, 21)))), [0; 0]);
    let mut short = cloud(30, 3, 22);
    short[11][1] = 60.0;
    assert_eq!(flagged(&analyse(&csv(&short))), [11]);
}

#[test]
fn a_gross_value_outranks_rows_with_rare_small_ones() {
    let mut rows = cloud(600, 3, 23);
    for (index, row) in rows.iter_mut().enumerate() {
        let fee = |size: f64, every| {
            if index % every == 3 {
                5.0 + size.abs()
            } else {
                0.0
            }
        };
        *row = vec![200.0 + 50.0 * row[0], fee(row[1], 23), fee(row[2], 29)];
    }
    rows[100][0] = 2400.0;
    let scores = analyse(&csv(&rows)).scores().debated.clone();
    assert!(mad_base::numeric::descending(&scores)[..2].contains(&100));
}

#[test]
fn drift_is_named_by_its_column() {
    let fitted = analyse(&csv(&cloud(1000, 3, 15)));
    let warning = |shift: f64| {
        let mut drift = Drift::default();
        drift.observe(&score_new(
            &fitted,
            &csv(&cloud(500, 3, 16)
                .into_iter()
                .map(|row| vec![row[0], row[1] + shift, row[2]])
                .collect::<Vec<_>>()),
        ));
        drift.warning(&fitted)
    };
    assert_eq!(warning(0.0), None);
    assert!(warning(5.0).unwrap().contains("most in c1;"));
}

struct Broken;

impl Agent for Broken {
    fn fit(&mut self, _: &[f32], _: usize, _: Option<&[bool]>) -> Result<(), AgentError> {
        Ok(())
    }

    fn score(&self, rows: &[f32], width: usize) -> Result<Vec<f32>, AgentError> {
        Ok(vec![f32::NAN; rows.len() / width])
    }
}

#[test]
fn an_agent_that_fails_sits_out_visibly() {
    let mut settings = pool(&["knn", "boosting"]);
    let broken = Spec {
        name: "broken".into(),
        source: crate::agents::Source::Custom(Arc::new(|| Box::new(Broken))),
    };
    settings.pool.as_mut().unwrap().push(broken);
    let analysis = analyse_with(
        &csv(&cloud(50, 2, 17)),
        Description::default(),
        Settings {
            lenient: true,
            ..settings
        },
    );
    assert_eq!(analysis.model().agents(), ["knn"]);
    let notes = analysis.notes();
    assert!(
        notes[0].starts_with("agent boosting sits out: it needs label") && notes[1].contains("NaN"),
        "{notes:?}"
    );
}

#[test]
fn a_damaged_or_newer_model_is_refused() {
    let bytes = write_model(analyse(&csv(&cloud(50, 2, 18))).model()).unwrap();
    let [newer, flipped] =
        [8, 900].map(|at| [&bytes[..at], &[bytes[at] ^ 1], &bytes[at + 1..]].concat());
    for (bytes, cause) in [
        (&newer[..], "newer mad"),
        (&flipped, "damaged"),
        (&bytes[..14], "damaged"),
        (b"a,b\n", "not a model file"),
    ] {
        let message = read_model(bytes, &[]).err().unwrap().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

/// Three numbers, a label by a coin's flip, and a numbering from `first` in steps of `step`.
fn coin_flips(rows: usize, first: usize, step: usize) -> Vec<Vec<f64>> {
    let rng = &mut rng(19, 0);
    let mut rows = cloud(rows, 3, 19);
    for (index, row) in rows.iter_mut().enumerate() {
        row.extend([f64::from(rng.gen_bool(0.3)), (first + step * index) as f64]);
    }
    rows
}

#[test]
fn labels_do_not_leak_through_a_copy_of_the_table() {
    let scored = coin_flips(500, 1, 1);
    let mut shuffled = scored.clone();
    shuffled.shuffle(&mut rng(20, 0));
    for (index, row) in shuffled.iter_mut().enumerate() {
        row[4] = (1 + index) as f64;
    }
    let copies = [
        ("renumbered", coin_flips(500, 5001, 1)),
        ("shuffled under the same numbers", shuffled.clone()),
        (
            "numbered by what looks like a quantity",
            coin_flips(500, 70, 13),
        ),
        ("in part", shuffled[..300].to_vec()),
        (
            "twice over",
            [coin_flips(500, 1001, 1), coin_flips(500, 1501, 1)].concat(),
        ),
    ];
    for (how, training) in copies {
        let analysis = trained(&training, &scored, pool(&["random-forest"]));
        let area = roc_auc(&analysis.scores().debated, |row| scored[row][3] == 1.0);
        assert!((area - 0.5).abs() < 0.1, "{how}: {area}");
    }
}

#[test]
fn many_equal_anomalies_are_learned_from_each_other() {
    let mut rows: Vec<Vec<f64>> = cloud(400, 3, 21)
        .into_iter()
        .map(|row| [row, vec![0.0]].concat())
        .collect();
    rows[..20].fill(vec![0.1, -0.1, 0.2, 1.0]);
    let settings = pool(&["random-forest"]);
    for analysis in [
        analyse_with(&csv(&rows), with_label("c3"), settings.clone()),
        trained(&rows, &rows, settings),
    ] {
        assert!(roc_auc(&analysis.scores().debated, |row| row < 20) > 0.99);
    }
}

#[test]
fn a_model_says_when_it_has_seen_the_labels_of_the_rows_it_scores() {
    let fitted = trained(&labelled(200, 22), &labelled(5, 23), pool(&["logistic"]));
    let job = Job {
        description: with_label("c3"),
        settings: pool(&["logistic"]),
        ..Job::default()
    };
    let frame =
        crate::features::Frame::infer(table(csv(&labelled(200, 22))), &job.description.roles)
            .unwrap();
    let labels = job.description.labels_of(&frame).unwrap();
    let model = Job::with_model(
        job.fit(frame, labels.as_ref(), &Progress::default())
            .unwrap()
            .0
            .into(),
    );
    for (seed, is_flattered) in [(22, true), (23, false)] {
        let analysis = model
            .analyse(table(csv(&labelled(200, seed))), &Progress::default())
            .unwrap();
        assert_eq!(
            analysis
                .notes()
                .iter()
                .any(|note| note.contains("flatters")),
            is_flattered
        );
    }
    assert!(!fitted.notes().iter().any(|note| note.contains("flatters")));
}

#[test]
fn the_values_of_a_label_are_remembered_for_that_label_alone() {
    let mut earlier = with_label("passed");
    earlier.labels.positive.push("0".into());
    let ignoring = Description {
        roles: Roles {
            ignore: vec!["passed".into()],
            ..Roles::default()
        },
        ..Description::default()
    };
    for (given, kept) in [
        (Description::default(), 1),
        (with_label("Passed"), 1),
        (with_label("other"), 0),
        (ignoring, 0),
    ] {
        assert_eq!(
            given.over(&earlier).labels.positive.len(),
            kept,
            "{given:?}"
        );
    }
}
