use super::*;
use crate::testing::{frame, table};

/// A table whose first column is `cells`, repeated to `rows`, beside a plain one.
fn column(name: &str, rows: usize, cell: impl Fn(usize) -> String) -> Frame {
    frame((0..rows).fold(format!("{name},other\n"), |text, row| {
        format!("{text}\"{}\",{}\n", cell(row), row % 7)
    }))
}

fn numbers(cells: &[&str]) -> Vec<f64> {
    column("v", cells.len(), |row| cells[row].into()).values[0]
        .numbers()
        .to_vec()
}

#[test]
fn a_fraction_far_down_a_column_of_whole_numbers_is_read() {
    let read = column("v", 5000, |row| {
        if row == 4998 {
            "2.1".into()
        } else {
            (row % 9).to_string()
        }
    });
    assert_eq!(
        (read.columns[0].role, read.values[0].numbers()[4998]),
        (Role::Number, 2.1)
    );
}

#[test]
fn a_few_words_in_a_number_column_are_missing_with_a_note() {
    let read = column("v", 40, |row| {
        ["n/a", "error"]
            .get(row)
            .map_or((row % 9).to_string(), |word| word.to_string())
    });
    assert_eq!(
        (read.rows(), read.columns[0].role, read.missing(0)),
        (40, Role::Number, 2)
    );
    assert!(
        read.notes[0].contains("2 cells read as missing"),
        "{:?}",
        read.notes
    );
}

#[test]
fn a_column_settles_its_own_decimal_mark() {
    assert_eq!(
        numbers(&["1.234", "2.500", "1.234,56"]),
        [1234.0, 2500.0, 1234.56]
    );
    assert_eq!(
        numbers(&["1,234", "£12", "1,234.56", "(87.00)", "Infinity"]),
        [1234.0, 12.0, 1234.56, -87.0, f64::INFINITY]
    );
    assert!(column("v", 3, |row| format!("{},250", row + 1)).notes[0].contains("--decimal"));
}

#[test]
fn day_and_month_are_settled_or_the_choice_is_named() {
    let ambiguous = column("paid", 4, |row| format!("0{}/04/2026", row + 1));
    assert!(
        ambiguous.notes[0].contains("day first") && ambiguous.notes[0].contains("--date-format")
    );
    let settled = column("paid", 3, |row| {
        ["03/04/2026", "03/05/2026", "03/25/2026"][row].into()
    });
    assert_eq!(
        (
            settled
                .notes
                .iter()
                .filter(|note| note.contains("first"))
                .count(),
            settled.values[0].numbers()[1] - settled.values[0].numbers()[0]
        ),
        (0, 86_400.0)
    );
}

#[test]
fn spellings_of_a_word_are_one_category_or_label() {
    let read = column("v", 6, |row| {
        ["Yes", "yes ", "YES", "no", "No", "no"][row].into()
    });
    assert!(matches!(&read.values[0], Values::Levels { names, .. } if names.len() == 2));
    assert_eq!(
        Labels::read(&read, 0, &LabelRule::default())
            .unwrap()
            .anomalous,
        [true, true, true, false, false, false].map(Some)
    );
}

#[test]
fn unclear_labels_are_listed_with_the_flag_to_use() {
    let read = column("v", 6, |row| ["-1", "1", "-1", "", "-1", "1.0"][row].into());
    let message = Labels::read(&read, 0, &LabelRule::default())
        .err()
        .unwrap()
        .to_string();
    assert!(
        message.contains("-1 (3) and 1 (2)") && message.contains("--positive"),
        "{message}"
    );
    let rule = LabelRule {
        normal: vec!["-1".into()],
        ..LabelRule::default()
    };
    assert_eq!(
        Labels::read(&read, 0, &rule).unwrap().anomalous[..4],
        [Some(false), Some(true), Some(false), None]
    );
}

#[test]
fn roles_follow_from_cells_and_names() {
    type Cell = fn(usize) -> String;
    let cases: [(&str, Cell, Role); 10] = [
        ("n", |row| (row + 1).to_string(), Role::Id),
        ("amount", |row| (row + 1).to_string(), Role::Number),
        ("x1", |row| format!("INV-{}", row * 37), Role::Id),
        (
            "x1",
            |row| (1_234_567_890_123_456_789 + row as u64 * 977).to_string(),
            Role::Id,
        ),
        (
            "customer_id",
            |row| (500 + row % 9).to_string(),
            Role::Category,
        ),
        ("x1", |row| format!("0{}", 870 + row % 5), Role::Category),
        (
            "x1",
            |row| format!("paid for item {row} on request"),
            Role::Text,
        ),
        ("x1", |row| (20_260_301 + row % 28).to_string(), Role::Date),
        ("x1", |_| "5".into(), Role::Constant),
        ("mad_score", |row| format!("0.{row}"), Role::Ignored),
    ];
    for (name, cell, role) in cases {
        assert_eq!(
            column(name, 60, cell).columns[0].role,
            role,
            "{name}: {}",
            cell(1)
        );
    }
}

#[test]
fn thousands_of_categories_take_a_few_features() {
    let read = column("shop", 9000, |row| format!("shop {}", row % 3000));
    assert!(
        Encoder::fit(&read, &(0..9000).collect::<Vec<_>>(), &[])
            .features
            .len()
            < 32
    );
}

#[test]
fn a_new_table_is_matched_by_name() {
    let fitted = frame("a,b\n1,5\n2,7\n4,9\n");
    let swapped = Frame::conform(
        table("B,extra,a\n7,x,2\n"),
        &fitted.columns,
        &fitted.subject,
        &Roles::default(),
    )
    .unwrap();
    let encoder = Encoder::fit(&fitted, &[0, 1, 2], &[]);
    let encode = |frame: &Frame| {
        encoder.encode_frame(
            frame,
            &encoder.align(frame).unwrap(),
            ndarray::Array2::zeros((frame.rows(), 0)),
        )
    };
    assert_eq!(encode(&swapped).row(0), encode(&fitted).row(1));
    assert!(
        Frame::conform(
            table("a,c\n1,2\n"),
            &fitted.columns,
            &fitted.subject,
            &Roles::default()
        )
        .err()
        .unwrap()
        .to_string()
        .contains("column b ")
    );
}

#[test]
fn one_wild_value_does_not_flatten_the_rest() {
    let values: Vec<f64> = (0..50).map(f64::from).chain([f64::INFINITY]).collect();
    let code = NumberEncoder::fit(&values, 0.0);
    assert!(code.standardise(49.0) - code.standardise(0.0) > 0.02);
    assert!(
        code.standardise(f64::INFINITY) > code.standardise(1e9)
            && code.standardise(f64::INFINITY) < 200.0
    );
}

#[test]
fn next_month_is_not_strange_but_a_mistyped_year_is() {
    let day = 86_400.0;
    let start = 1.77e9;
    let code = DateEncoder::fit(
        (0..300)
            .map(|row| start + f64::from(row % 30) * day)
            .chain([start + 400.0 * day]),
        0.0,
    );
    assert_eq!(code.distance(start + 55.0 * day), 0.0);
    assert!(code.distance(start + 400.0 * day) > 5.0 && code.distance(start - 365.0 * day) < -5.0);
}

#[test]
fn a_wide_table_of_categories_has_few_features_for_each() {
    let mut text = (0..300)
        .map(|column| format!("c{column}"))
        .collect::<Vec<_>>()
        .join(",");
    for row in 0..100 {
        let cells =
            (0..300).map(|column| format!("kind {}", mad_base::numeric::mix(row, column) % 20));
        text += &format!("\n{}", cells.collect::<Vec<_>>().join(","));
    }
    let mut read = frame(&text);
    read.subject.entities.clear();
    let encoder = Encoder::fit(&read, &(0..100).collect::<Vec<_>>(), &[]);
    assert_eq!(encoder.features.len(), 600);
    let matrix = encoder.encode_frame(
        &read,
        &encoder.align(&read).unwrap(),
        ndarray::Array2::zeros((read.rows(), 0)),
    );
    let markers: foldhash::HashSet<u32> = matrix
        .features
        .column(1)
        .iter()
        .map(|marker| marker.to_bits())
        .collect();
    let levels: foldhash::HashSet<&u32> = matrix.levels.column(0).into_iter().collect();
    assert_eq!(
        markers.len(),
        levels.len(),
        "one marker still tells the values apart"
    );
}

#[test]
fn either_of_two_tables_settles_the_notation_of_both() {
    let open = "paid,amount\n03/04/2026,\"1,250\"\n03/05/2026,\"2,500\"\n03/06/2026,\"3,750\"\n";
    let proven = "paid,amount\n03/04/2026,\"1,250\"\n03/25/2026,\"2,5\"\n03/06/2026,\"3,75\"\n";
    let roles = Roles::default();
    for (training, scored) in [(open, proven), (proven, open)] {
        let (training, scored) =
            Frame::infer_pair(table(training), &roles, table(scored), &roles).unwrap();
        for frame in [training, scored.unwrap()] {
            let fourth_of_march = 1_772_582_400.0;
            assert_eq!(
                [0, 1].map(|column| frame.values[column].numbers()[0]),
                [fourth_of_march, 1.25]
            );
        }
    }
}

#[test]
fn whole_degrees_and_distances_on_a_grid_are_quantities() {
    let degrees = column("v", 3000, |row| (row * 7 % 361).to_string());
    let distances = column("v", 90_000, |row| {
        let [across, down] = [row % 150, row / 150 % 150].map(|steps| 30.0 * steps as f64);
        across.hypot(down).round().to_string()
    });
    let keys = column("v", 3000, |row| (row * 7 % 400).to_string());
    let roles = [degrees, distances, keys].map(|frame| frame.columns[0].role);
    assert_eq!(roles, [Role::Number, Role::Number, Role::Category]);
}

#[test]
fn a_long_column_is_an_id_only_if_its_later_cells_do_not_recur_either() {
    let roles = [9000, 3000]
        .map(|distinct| column("v", 9000, |row| format!("TX{}", row % distinct)).columns[0].role);
    assert_eq!(roles, [Role::Id, Role::Category]);
}

#[test]
fn a_rarer_yes_lies_further_out() {
    let sizes = [400, 200, 110, 100, 50, 10].map(|yeses| {
        let values: Vec<f64> = (0..1000).map(|row| f64::from(row < yeses)).collect();
        NumberEncoder::fit(&values, 0.0).standardise(1.0)
    });
    assert!(sizes.is_sorted(), "{sizes:?}");
}

#[test]
fn whole_numbers_are_codes_when_they_behave_as_keys() {
    let random = |seed: usize, most: u64| mad_base::numeric::mix(seed as u64, 7) % most;
    let role = |line: &dyn Fn(usize) -> String| {
        let lines: String = (0..6000).map(|row| line(row) + "\n").collect();
        frame(format!("a,b\n{lines}")).columns[0].role
    };
    let even = |row| 500 + random(row, 200);
    // Each of 300 senders has from 1 to 64 chances in the draw.
    let chances: Vec<usize> = (0..300)
        .flat_map(|sender| vec![sender; 1 << random(sender, 7)])
        .collect();
    let busy_or_idle = |row| 500 + chances[random(row, chances.len() as u64) as usize];
    assert_eq!(
        role(&|row| format!("{},{}", even(row), random(even(row) as usize, 9000))),
        Role::Category
    );
    assert_eq!(
        role(&|row| format!("{},{}", busy_or_idle(row), row % 7)),
        Role::Category
    );
    assert_eq!(
        role(&|row| format!("{},{}", even(row), row % 7)),
        Role::Number
    );
    assert_eq!(
        role(&|row| format!("{},{}", even(row), 3 * even(row))),
        Role::Number
    );
    assert_eq!(
        role(&|row| format!("{},{}", 2011 + 2 * (row % 7), row % 5)),
        Role::Number
    );
}
