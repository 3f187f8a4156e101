//! Files that were laid out for people.

use super::*;

pub const GROUPED: &str = "Bereich;Tag;Firma;Betrag
Nord;05.01.2026;Erle;120,15
;06.01.2026;Birke;80,40
;07.01.2026;Zeder;33,07
;;;233,62
Süd;08.01.2026;Erle;19,99
;09.01.2026;Birke;410,55
;12.01.2026;Birke;72,30
Süd zusammen;;;502,84
Alles;6 Posten;;736,46
Gedruckt am 2. Februar;Seite 1;;
";

fn read_with(text: &str, reading: Reading) -> Table {
    Table::parse(text.into(), &reading).unwrap()
}

fn says(table: &Table, words: &str) -> bool {
    table.notes().iter().any(|note| note.contains(words))
}

fn readings(count: usize) -> String {
    (0..count)
        .map(|row| format!("s{},{}.5,{}\n", row % 3, 40 + row * 7 % 11, row * row % 13))
        .collect()
}

#[test]
fn totals_are_told_by_their_sums_and_groups_are_filled_in() {
    let read = table(GROUPED);
    assert_eq!(read.lines, [2, 3, 4, 6, 7, 8]);
    assert_eq!(
        read.column(0).collect::<Vec<_>>(),
        ["Nord", "Nord", "Nord", "Süd", "Süd", "Süd"]
    );
    assert!(says(&read, "--keep-totals") && says(&read, "--keep-blanks"));
    let kept = read_with(
        GROUPED,
        Reading {
            keep_totals: true,
            keep_blanks: true,
            ..Reading::default()
        },
    );
    assert_eq!((kept.rows(), kept.cell(1, 0)), (10, ""));
}

#[test]
fn optional_first_columns_stay_blank() {
    for (name, words) in [
        ("coupon", ["A", "", "", "B", "", "", "A", ""]),
        ("note", ["A", "", "", "B", "", "", "C", ""]),
    ] {
        let lines: String = words
            .iter()
            .zip(11..)
            .map(|(word, day)| format!("{word},2026-01-{day},{day}.7\n"))
            .collect();
        assert_eq!(
            table(format!("{name},day,amount\n{lines}"))
                .column(0)
                .collect::<Vec<_>>(),
            words
        );
    }
}

#[test]
fn the_table_is_found_below_any_preamble() {
    let settings: String = (0..150)
        .map(|line| format!("Channel {line}: on\n"))
        .collect();
    let padded: String = (0..150)
        .map(|line| format!("Gain {line},{line},\n"))
        .collect();
    for preamble in [&settings, &padded, "owner,balance,limit\nAnn,5.5,9\n\n"] {
        let read = table(format!("{preamble}site,flow,level\n{}", readings(30)));
        assert_eq!(
            (read.names.join(" ").as_str(), read.rows()),
            ("site flow level", 30)
        );
        assert!(says(&read, "--skip-rows"));
    }
}

#[test]
fn headers_may_be_of_two_rows_of_dates_or_short() {
    let body = "a,1.5,2.5,3.5,4\nb,2.5,1.5,7.5,9\nc,3.5,8.5,1.5,2\n";
    for (text, names) in [
        (
            format!("Shop,2025,,2026,\n,Plan,Actual,Plan,Actual\n{body}"),
            "Shop|2025 Plan|2025 Actual|2026 Plan|2026 Actual",
        ),
        (
            format!("Report for,March,,,\nshop,w,x,y,z\n{body}"),
            "shop|w|x|y|z",
        ),
        (
            format!("shop,Jan 2026,Feb 2026,Mar 2026,Apr 2026\n{body}"),
            "shop|Jan 2026|Feb 2026|Mar 2026|Apr 2026",
        ),
        (
            format!("\"w\",\"x\",\"y\",\"z\"\n{body}"),
            "column_1|w|x|y|z",
        ),
    ] {
        let read = table(text);
        assert_eq!((read.names.join("|").as_str(), read.rows()), (names, 3));
    }
}

#[test]
fn padding_is_no_part_of_a_cell() {
    for text in [
        "who\t\t\tamount\nAlder and Sons\t10.5\nBirch\t\t\t7\nCedar Co\t\t9\n",
        "who               amount\nAlder and Sons    10.5\nBirch             7\nCedar Co          9\n",
        "who,amount\n\"Alder and Sons\"\t,\"10.5\"\t\n\"Birch\"\t,\"7\"\t\n\"Cedar Co\"\t,\"9\"\t\n",
        "who,amount\n=\"Alder and Sons\",\"=\"\"10.5\"\"\"\n=\"Birch\",7\nCedar Co,=\"9\"\n",
    ] {
        assert_eq!(
            rows(&table(text)),
            [
                ["Alder and Sons", "10.5"],
                ["Birch", "7"],
                ["Cedar Co", "9"]
            ],
            "{text}"
        );
    }
    assert_eq!(
        rows(&table("a\tb\tc\n1\t\t3\n4\t\t6\n7\t\t9\n"))[0],
        ["1", "", "3"]
    );
}

#[test]
fn bad_lines_are_left_out_only_on_request_and_are_listed() {
    for text in [
        "a,b\n1,2\n3,4,5\n6,7\n8,9\n",
        "{\"a\":1}\n{\"a\":2}\n{\"a\":\n{\"a\":3}\n",
    ] {
        assert!(Table::parse(text.into(), &Reading::default()).is_err());
        let read = read_with(
            text,
            Reading {
                skip_bad_lines: true,
                ..Reading::default()
            },
        );
        assert!(
            read.rows() == 3 && says(&read, "1 bad line, on line 3"),
            "{:?}",
            read.notes()
        );
    }
}

#[test]
fn a_workbook_keeps_its_merges_and_durations_and_owns_up_to_its_formulas() {
    let read = table(fixture("shifts.xlsx"));
    assert_eq!(
        read.names,
        ["Team", "Work Hours", "Work Pay", "Rest Hours", "Rest Pay"]
    );
    assert_eq!(
        rows(&read)[1],
        ["Early", "26:30:00", "11.5", "00:20:00", ""]
    );
    assert!(says(&read, "6 formulas never calculated"));
    let frame = mad_engine::testing::frame(fixture("shifts.xlsx"));
    assert_eq!(
        [frame.values[1].numbers()[1], frame.values[3].numbers()[1]],
        [95_400.0, 1200.0]
    );
}

#[test]
fn no_row_of_a_plain_table_is_taken_for_a_total_and_every_planted_total_is() {
    for seed in 0..300 {
        let rng = &mut mad_base::numeric::rng(seed, 0);
        let mut plain = String::from("day,who,count,amount\n");
        let mut report = plain.clone();
        let mut count = 0;
        for _ in 0..rng.gen_range(1..8) {
            let mut cents = 0;
            for _ in 0..rng.gen_range(4..12) {
                let amount = rng.gen_range(100_000..900_000) / 10 * 10 + 1;
                let who = ["Alder", "Total Gas", "Birch", "Cedar", ""]
                    .choose(rng)
                    .unwrap();
                let line = format!(
                    "2026-01-{},{who},{},{}.{:02}\n",
                    rng.gen_range(10..29),
                    rng.gen_range(0..4),
                    amount / 100,
                    amount % 100
                );
                plain += &line;
                report += &line;
                cents += amount;
                count += 1;
            }
            report += &format!(
                "{},,,{}.{:02}\n",
                ["Delsumma", "Total"].choose(rng).unwrap(),
                cents / 100,
                cents % 100
            );
        }
        assert_eq!(table(&plain).rows(), count, "{plain}");
        assert_eq!(rows(&table(&report)), rows(&table(&plain)), "{report}");
    }
}
