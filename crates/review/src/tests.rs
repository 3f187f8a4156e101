use std::path::Path;

use tempfile::{TempDir, tempdir};

use crate::*;
use mad_engine::features::Roles;
use mad_engine::model::{Description, Job};
use mad_engine::testing::{cloud, csv};

/// Rows 0 to 19 are one odd group, and rows 20 to 39 a milder one.
fn two_groups() -> String {
    let mut rows = cloud(900, 3, 1);
    for row in rows[..20].iter_mut() {
        *row = vec![12.0 + row[0] / 4.0, row[1] / 4.0, row[2] / 4.0];
    }
    for row in rows[20..40].iter_mut() {
        *row = vec![row[0] / 4.0, -3.0 + row[1] / 4.0, 3.0 + row[2] / 4.0];
    }
    csv(&rows)
}

fn try_open(folder: &Path, text: &str, roles: Roles, reviewer: &str) -> Result<Review> {
    let path = folder.join("table.csv");
    std::fs::write(&path, text)?;
    let job = Job {
        location: path.as_path().into(),
        description: Description {
            roles,
            ..Description::default()
        },
        ..Job::default()
    };
    let options = OpenOptions {
        job,
        store: Some(folder.join("store.db")),
        reviewer: reviewer.into(),
        deciding: true,
        ..OpenOptions::default()
    };
    options
        .open(&Progress::default())?
        .review(Fitting::Usual, &Progress::default())
}

fn open(folder: &TempDir, text: &str) -> Review {
    try_open(folder.path(), text, Roles::default(), "one").unwrap()
}

fn decide(review: &mut Review, row: usize, action: Action) {
    let explained = review.explain(row).unwrap();
    review
        .log
        .append(
            &Decision {
                action,
                reason: String::new(),
                note: format!("on {row}"),
            },
            &[explained],
        )
        .unwrap();
    review.refresh().unwrap();
}

fn next(review: &Review) -> usize {
    let mut rows = review.ranking().order.iter().map(|&row| row as usize);
    rows.find(|&row| review.history().decision(row).is_none())
        .unwrap()
}

fn best_rank(review: &Review, group: std::ops::Range<usize>) -> usize {
    review
        .ranking()
        .order
        .iter()
        .map(|&row| row as usize)
        .filter(|&row| review.history().decision(row).is_none())
        .position(|row| group.contains(&row))
        .unwrap()
}

#[test]
fn decisions_on_other_rows_leave_a_rows_reason_alone() {
    let mut rows = cloud(900, 3, 2);
    rows[0] = vec![-9.0, 0.5, 0.0];
    rows[1] = vec![-2.0, 0.5, 9.0];
    rows[2] = vec![40.0, 0.8, 0.0];
    for action in [Action::Escalate, Action::Dismiss] {
        let folder = tempdir().unwrap();
        let mut review = open(&folder, &csv(&rows));
        for row in 0..2 {
            decide(&mut review, row, action);
        }
        let explained = review.explain(2).unwrap();
        assert!(
            explained.explanation.starts_with("c0 40"),
            "{}",
            explained.explanation
        );
        assert!(
            explained.trace.outcome.rounds[0]
                .alignment
                .iter()
                .all(|alignment| alignment.unwrap() > 0.5)
        );
    }
}

#[test]
fn dismissing_sinks_a_group_and_escalating_raises_its_kin() {
    let folder = tempdir().unwrap();
    let mut review = open(&folder, &two_groups());
    assert!(best_rank(&review, 0..20) < 3);
    for row in 0..3 {
        decide(&mut review, row, Action::Dismiss);
    }
    assert!(
        best_rank(&review, 0..20) > 5,
        "{}",
        best_rank(&review, 0..20)
    );
    let before = review.ranking().clone();
    decide(&mut review, 20, Action::Escalate);
    let rise = |rows: std::ops::Range<usize>| {
        mad_base::numeric::mean(rows.map(|row| review.ranking().scores[row] - before.scores[row]))
    };
    assert!(
        rise(21..40) > 0.2 && rise(40..900) < 0.1,
        "kin rise by {}, and others by {}",
        rise(21..40),
        rise(40..900)
    );
    assert_eq!(
        review.explain(21).unwrap().resembles.unwrap(),
        "It resembles escalated row 21."
    );
}

#[test]
fn undo_and_reopening_give_exactly_the_same_queue() {
    let folder = tempdir().unwrap();
    let text = two_groups();
    let mut review = open(&folder, &text);
    let mut rankings = Vec::new();
    for step in 0..7 {
        rankings.push(review.ranking().clone());
        let row = next(&review);
        decide(
            &mut review,
            row,
            if step == 1 {
                Action::Escalate
            } else {
                Action::Dismiss
            },
        );
    }
    assert_eq!(
        open(&folder, &text).ranking().scores,
        review.ranking().scores
    );
    let last = review.ranking().clone();
    for earlier in rankings.iter().rev() {
        review.undo().and_then(|_| review.refresh()).unwrap();
        assert_eq!(
            (&review.ranking().order, &review.ranking().scores),
            (&earlier.order, &earlier.scores)
        );
    }
    for _ in 0..7 {
        assert_eq!(review.redo().unwrap().len(), 1);
    }
    review.refresh().unwrap();
    assert_eq!(review.ranking().order, last.order);
}

#[test]
fn a_decided_row_keeps_the_score_that_its_label_never_reached() {
    let folder = tempdir().unwrap();
    let mut review = open(&folder, &two_groups());
    let before = review.explain(25).unwrap().trace.outcome.score;
    decide(&mut review, 25, Action::Escalate);
    let settled = review.analysis().settled(&Progress::default()).unwrap();
    assert_eq!(review.history().row_score(&settled, 25).score, before);
    let top = next(&review);
    assert_eq!(
        review.history().row_score(&settled, top).score,
        review.explain(top).unwrap().trace.outcome.score
    );
}

#[test]
fn decisions_follow_their_rows_through_sorting_and_saving() {
    let folder = tempdir().unwrap();
    let mut review = open(
        &folder,
        "day,amount,who\n2026-03-13,1.50,Ann\n2026-03-14,2,Bo\n2026-03-14,2,Bo\n2026-03-15,7,Cy\n2026-03-16,9,Di\n",
    );
    for row in [0, 2, 3] {
        decide(&mut review, row, Action::Escalate);
    }
    let saved = open(
        &folder,
        "Who;Day;Amount\nDi;16/03/2026;9\nBo;14/03/2026;2\nEd;17/03/2026;4\nBo;14/03/2026;2\nAnn;13/03/2026;1,5\n",
    );
    assert_eq!(
        (0..5)
            .map(|row| saved.history().note(row))
            .collect::<Vec<_>>(),
        ["", "", "", "on 2", "on 0"]
    );
    assert!(saved.history().notes()[0].ends_with("1 decision"));
}

#[test]
fn an_id_holds_a_decision_when_other_cells_change_and_must_be_unique() {
    let folder = tempdir().unwrap();
    let roles = Roles {
        id: Some("id".into()),
        ..Roles::default()
    };
    let open = |text: &str| try_open(folder.path(), text, roles.clone(), "one");
    decide(
        &mut open("id,v\na,1\nb,2\nc,9\n").unwrap(),
        2,
        Action::Dismiss,
    );
    assert_eq!(
        open("id,v\nc,10\na,1\nb,2\n").unwrap().history().label(0),
        Some(false)
    );
    assert!(
        open("id,v\na,1\nb,2\na,9\n")
            .err()
            .unwrap()
            .to_string()
            .contains("\"a\" is on lines 2 and 4")
    );
}

#[test]
fn two_reviewers_see_each_other_and_undo_only_their_own() {
    let folder = tempdir().unwrap();
    let text = two_groups();
    let mut one = open(&folder, &text);
    let mut two = try_open(folder.path(), &text, Roles::default(), "two").unwrap();
    decide(&mut one, 1, Action::Escalate);
    decide(&mut two, 2, Action::Dismiss);
    assert_eq!(one.undo().unwrap(), [1]);
    assert!(one.refresh().unwrap() && two.refresh().unwrap());
    assert_eq!(
        [&one, &two].map(|review| (review.history().label(1), review.history().label(2))),
        [(None, Some(false)); 2]
    );
}

#[test]
fn a_newer_foreign_or_damaged_store_is_refused_untouched() {
    let folder = tempdir().unwrap();
    let text = csv(&cloud(20, 2, 2));
    decide(&mut open(&folder, &text), 0, Action::Dismiss);
    let path = folder.path().join("store.db");
    let sound = std::fs::read(&path).unwrap();
    let patched =
        |at: usize, bytes: &[u8]| [&sound[..at], bytes, &sound[at + bytes.len()..]].concat();
    for (bytes, cause) in [
        (patched(63, &[3]), "newer mad"),
        (patched(68, b"else"), "not a mad store"),
        (b"a,b\n".to_vec(), "not a mad store"),
        (patched(4096, &[0xff; 64]), "damaged"),
        (sound[..5000].to_vec(), "damaged"),
    ] {
        std::fs::write(&path, &bytes).unwrap();
        let message = format!(
            "{:#}",
            try_open(folder.path(), &text, Roles::default(), "one")
                .err()
                .unwrap()
        );
        assert!(
            message.contains(cause) && std::fs::read(&path).unwrap() == bytes,
            "{message}"
        );
    }
}

#[test]
fn conditions_and_searches_pick_their_rows() {
    let folder = tempdir().unwrap();
    let review = open(
        &folder,
        "id,paid,amount,who\nA1,2026-03-13,\"1,200.00\",Ann\nA2,2026-03-14,500,Bo\nA3,2026-03-14,500,Bo\nA4,2026-03-20,7,Annika\nA5,2026-03-21,9,Cy\n",
    );
    let frame = &review.analysis().frame();
    let duplicates = review.duplicates();
    let rows = |filter: Filter| review.queue(&filter, Order::Row, Unit::Rows);
    for (text, right) in [
        ("amount > 500", &[0][..]),
        ("Amount<=500", &[1, 2, 3, 4]),
        ("who = ann", &[0]),
        ("who ~ ann", &[0, 3]),
        ("paid >= 2026-03-20", &[3, 4]),
        ("duplicates", &[1, 2]),
    ] {
        assert_eq!(rows(Filter::parse(text, frame).unwrap()), right, "{text}");
    }
    assert_eq!(rows(Filter::search("NIK", frame)), [3]);
    assert!(Filter::parse("amount > lots", frame).is_err());
    assert_eq!(
        duplicates.statement(1).unwrap(),
        "It repeats row 3 in all but its id."
    );
}

#[test]
fn curiosity_moves_one_row_and_no_score() {
    let folder = tempdir().unwrap();
    let mut review = open(&folder, &two_groups());
    assert_eq!(review.ranking().curious, None);
    let mut moved = 0;
    for _ in 0..25 {
        let row = next(&review);
        if review.ranking().curious == Some(row) {
            moved += 1;
            let scores = &review.ranking().scores;
            assert!(
                (0..scores.len()).any(|other| scores[other] > scores[row]
                    && review.history().decision(other).is_none())
            );
        }
        decide(&mut review, row, Action::Dismiss);
    }
    assert!(moved > 0);
    let row = next(&review);
    let shown = review.explain(row).unwrap().trace.outcome.score;
    let saved = Job::with_model(review.into_model().into());
    let again = saved
        .analyse(
            mad_engine::testing::table(two_groups()),
            &Progress::default(),
        )
        .unwrap();
    assert!((again.scores().debated[row] - shown).abs() < 1e-5);
}

/// Eighty cards that are all alike in their numbers. Row `r` has card `r % 80`, counted from 100.
fn cards() -> String {
    let lines = cloud(960, 2, 3).into_iter().enumerate();
    lines.fold("card,x,y\n".into(), |text, (row, cells)| {
        text + &format!("C{},{},{}\n", 100 + row % 80, cells[0], cells[1])
    })
}

#[test]
fn a_history_goes_by_time_and_then_by_row() {
    let text = (0..960).fold("day,card,amount\n".into(), |text: String, row| {
        let (day, card, amount) = (28 - row / 240, 100 + row % 40, 10 + row * 37 % 500);
        text + &format!("2026-03-{day},C{card},{amount}\n")
    });
    let folder = tempdir().unwrap();
    let review = open(&folder, &text);
    let timeline = mad_engine::explain::RowHistory::of_row(review.analysis(), 47, 0)
        .unwrap()
        .timeline;
    let mut expected: Vec<u32> = (7..960).step_by(40).collect();
    expected.sort_by_key(|row| std::cmp::Reverse(row / 240));
    assert_eq!(timeline.rows, expected);
    assert_eq!(timeline.rows[timeline.own], 47);
}

#[test]
fn escalations_of_one_card_raise_its_other_rows_and_are_told() {
    let folder = tempdir().unwrap();
    let mut review = open(&folder, &cards());
    for row in 0..6 {
        decide(&mut review, row, Action::Dismiss);
    }
    for row in [7, 87, 167] {
        decide(&mut review, row, Action::Escalate);
    }
    let open_rows = review
        .ranking()
        .order
        .iter()
        .filter(|&&row| review.history().decision(row as usize).is_none());
    assert!(open_rows.take(30).filter(|&&row| row % 80 == 7).count() >= 6);

    let told = "3 of 3 decided rows with card C107 were escalated";
    let explained = review.explain(247).unwrap();
    assert!(
        explained.lessons.contains(&format!("{told}.")),
        "{:?}",
        explained.lessons
    );
    assert!(lessons(review.analysis(), review.history()).contains(&told.to_owned()));

    let trace = explained.trace;
    let records: Vec<f64> = trace
        .input
        .messages
        .iter()
        .map(|message| message.record.unwrap())
        .collect();
    assert_eq!(trace.outcome.rounds[0].prediction, records);
    let replayed: mad_engine::debate::Input =
        serde_json::from_str(&serde_json::to_string(&trace).unwrap()).unwrap();
    assert_eq!(replayed.run(), trace.outcome);
}

#[test]
fn a_slip_is_doubtful_and_does_not_sink_its_group() {
    let folder = tempdir().unwrap();
    let mut review = open(&folder, &two_groups());
    for row in 20..27 {
        decide(&mut review, row, Action::Escalate);
    }
    assert_eq!(review.take_doubts(), None);
    decide(&mut review, 27, Action::Dismiss);
    assert_eq!(review.ranking().doubtful, [27]);
    assert!(review.take_doubts().unwrap().contains("row 28"));
    assert!(best_rank(&review, 28..40) < 3);
}

#[test]
fn the_decisions_that_are_learned_from_are_bounded_and_keep_the_latest() {
    let folder = tempdir().unwrap();
    let mut review = open(&folder, &two_groups());
    decide(&mut review, 899, Action::Escalate);
    let traces = review.explain_all(&(0..600).collect::<Vec<_>>()).unwrap();
    let dismissal = Decision {
        action: Action::Dismiss,
        reason: String::new(),
        note: String::new(),
    };
    for trace in traces.chunks(1) {
        review.log.append(&dismissal, trace).unwrap();
    }
    review.refresh().unwrap();
    assert!((300..400).contains(&review.ranking.precedents.len()));
    assert!(
        [899, 599]
            .iter()
            .all(|&row| review.ranking.precedents.contains(&Some(row)))
    );
}

#[test]
fn busy_gone_and_full_are_told_from_damaged() {
    use store::Trouble;
    let folder = tempdir().unwrap();
    let mut review = open(&folder, &csv(&cloud(20, 2, 2)));
    let path = folder.path().join("store.db");

    let [holder, waiter] = [&path; 2].map(|path| rusqlite::Connection::open(path).unwrap());
    waiter.busy_timeout(std::time::Duration::ZERO).unwrap();
    holder.execute_batch("BEGIN EXCLUSIVE").unwrap();
    assert_eq!(
        Trouble::of(
            &waiter
                .execute_batch("SELECT * FROM entries")
                .unwrap_err()
                .into()
        ),
        Trouble::Busy
    );
    let overflow = holder.execute_batch(
        "PRAGMA max_page_count = 1; INSERT INTO settings VALUES ('big', zeroblob(99999))",
    );
    assert_eq!(Trouble::of(&overflow.unwrap_err().into()), Trouble::Full);
    drop(holder);

    let explained = review.explain(0).unwrap();
    std::fs::copy(&path, folder.path().join("copy.db")).unwrap();
    std::fs::rename(folder.path().join("copy.db"), &path).unwrap();
    let decision = Decision {
        action: Action::Dismiss,
        reason: String::new(),
        note: String::new(),
    };
    let error = review.log.append(&decision, &[explained]).unwrap_err();
    assert_eq!(error.downcast_ref(), Some(&Trouble::Gone));
}

/// Ten vendors' payments over a year. Each of the first six has one sum twice, and three have one far too large.
fn ledger() -> String {
    let line = |vendor: usize, day: usize, cents: usize| {
        let day = chrono::NaiveDate::from_yo_opt(2026, 1 + day as u32).unwrap();
        format!("{day},Vendor {vendor},{}.{:02}\n", cents / 100, cents % 100)
    };
    let usual = (0..1800).map(|row| line(row % 10, row / 5, 100_001 + row * 7919 % 60_000));
    let twins = (0..12).map(|row| line(row / 2, 40 * (row / 2) + 2 * (row % 2), 170_033 + row / 2));
    let large = (7..10).map(|vendor| line(vendor, 100, 420_055));
    format!(
        "date,vendor,amount\n{}",
        usual.chain(twins).chain(large).collect::<String>()
    )
}

fn first_cases(review: &Review) -> Vec<&str> {
    let queue = review.queue(&State::Open.into(), Order::Score, Unit::Cases);
    let kinds = queue
        .into_iter()
        .map(|row| mad_engine::explain::kind_of(review.analysis(), row as usize));
    kinds.take(6).collect()
}

#[test]
fn cases_are_varied_and_rows_go_by_score() {
    let review = open(&tempdir().unwrap(), &ledger());
    assert!(
        first_cases(&review)[..4].contains(&"repeat")
            && first_cases(&review)[..4].contains(&"usual")
    );
    let rows = review.queue(&State::Open.into(), Order::Score, Unit::Rows);
    assert!(rows.is_sorted_by_key(|&row| -review.ranking().scores[row as usize]));
}

#[test]
fn dismissing_twins_leaves_another_partys_twins_in_the_queue() {
    let folder = tempdir().unwrap();
    let mut review = open(&folder, &ledger());
    for row in 1800..1810 {
        decide(&mut review, row, Action::Dismiss);
    }
    assert!(review.ranking().is_flagged[1811]);
    assert!(first_cases(&review).contains(&"repeat"));
}

#[test]
fn a_long_run_comes_in_cases_of_at_most_forty_rows() {
    let calm = (0..3000).map(|row| {
        format!(
            "2026-03-{:02} {:02}:{:02},C{},{}\n",
            1 + row / 120,
            row % 120 / 5,
            row % 5 * 11,
            row % 97,
            20 + row % 13
        )
    });
    let burst =
        (0..100).map(|row| format!("2026-03-09 04:{:02},C999,{}\n", row / 10, 20 + row % 13));
    let text = format!("time,card,size\n{}", calm.chain(burst).collect::<String>());
    let review = open(&tempdir().unwrap(), &text);
    let sizes: Vec<usize> = (3000..3100)
        .map(|row| review.entries(Unit::Cases).rows_with(row).len())
        .collect();
    assert!(
        sizes.iter().all(|&size| size <= 40) && sizes[0] > 20,
        "{sizes:?}"
    );
}

#[test]
fn a_long_table_gives_the_same_queue_between_sweeps_however_it_came_there() {
    let folder = tempdir().unwrap();
    let mut rows = cloud(tuning::ranking::LONG_TABLE + 1, 2, 1);
    for row in &mut rows[..20] {
        *row = vec![30.0 + row[0], 30.0 + row[1]];
    }
    let text = csv(&rows);
    let mut review = open(&folder, &text);
    let state = |review: &Review| {
        let ranking = review.ranking();
        (
            ranking.order.clone(),
            ranking.scores.clone(),
            ranking.is_flagged.clone(),
        )
    };
    let mut states = Vec::new();
    for step in 0..6 {
        states.push(state(&review));
        // One decision is on a row that no sweep would choose.
        let row = if step == 2 {
            review.ranking().order[30_000] as usize
        } else {
            next(&review)
        };
        decide(
            &mut review,
            row,
            if row < 20 {
                Action::Escalate
            } else {
                Action::Dismiss
            },
        );
    }
    assert!(review.count(Action::Escalate) >= 2 && next(&review) < 20);
    let mut order = review.ranking().order.clone();
    order.sort_unstable();
    assert!(order.into_iter().eq(0..rows.len() as u32));
    assert!(state(&open(&folder, &text)) == state(&review));
    for earlier in states.iter().rev() {
        review.undo().and_then(|_| review.refresh()).unwrap();
        assert!(state(&review) == *earlier);
    }
}
