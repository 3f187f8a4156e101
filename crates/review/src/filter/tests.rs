use proptest::prelude::*;

use super::*;
use mad_engine::testing::frame;

const LEDGER: &str = "vendor,Amount (GBP),memo,state,a<b\n\
Marks and Spencer,900,not paid,OR,1\n\
Acme (UK),20,paid or open,WA,2\n\
Boots,700,x and memo = y,OR,3\n\
O'Neil,5,\"12\"\" pipe\",CA,4\n";

/// Row 0 is escalated, and row 1 is a burst.
fn knows(fact: Fact, row: usize) -> bool {
    [Fact::State(State::Escalated), Fact::Finding("burst")].get(row) == Some(&fact)
}

fn rows(condition: &Condition) -> Vec<usize> {
    (0..4).filter(|&row| condition.holds(row, &knows)).collect()
}

#[test]
fn filters_pick_the_rows_that_they_name_and_mean_the_same_as_rules() {
    let frame = frame(LEDGER);
    let cases: [(&str, &[usize]); 20] = [
        ("vendor = Marks and Spencer", &[0]),
        ("vendor != Marks and Spencer", &[1, 2, 3]),
        ("memo ~ not paid", &[0]),
        ("Amount (GBP) > 500", &[0, 2]),
        ("2 <= 20", &[1, 3]),
        ("memo = paid or open", &[1]),
        ("memo = x and memo = y", &[2]),
        ("state = OR", &[0, 2]),
        ("state = OR or state = CA", &[0, 2, 3]),
        ("vendor = Marks and Spencer and Amount (GBP) > 500", &[0]),
        ("vendor = Marks and Spencer or vendor = O'Neil", &[0, 3]),
        (
            "(vendor = Acme (UK) or state = CA) AND NOT (Amount (GBP) < 10)",
            &[1],
        ),
        ("state = CA or state = OR and escalated", &[0, 3]),
        ("not escalated and not finding = burst", &[2, 3]),
        ("finding != burst", &[0, 2, 3]),
        ("\"a<b\" >= 3", &[2, 3]),
        ("`vendor` = 'Boots' or \"memo\" = \"12\"\" pipe\"", &[2, 3]),
        ("* ~ acme", &[1]),
        ("not not (((escalated)))", &[0]),
        ("vendor = nobody", &[]),
    ];
    for (text, expected) in cases {
        let filter = Filter::parse(text, &frame).unwrap();
        assert_eq!(rows(&filter.condition), expected, "{text}");
        if let Origin::Written(written) = filter.origin {
            assert_eq!(
                rows(&parse(&written, &frame).unwrap().condition),
                expected,
                "{written}"
            );
        }
    }
}

#[test]
fn a_column_named_like_one_of_our_words_is_the_users() {
    let frame = frame("finding,open,not due\nburst,1,5\nx,2,6\ny,3,7\nz,4,8\n");
    for (text, expected) in [
        ("finding = burst", 0),
        ("mad_finding = burst", 1),
        ("open > 2 and not due < 8", 2),
    ] {
        assert_eq!(
            rows(&Filter::parse(text, &frame).unwrap().condition),
            [expected],
            "{text}"
        );
    }
}

#[test]
fn a_mistake_is_named_with_its_place() {
    let frame = frame(LEDGER);
    for (text, complaint) in [
        (
            "state = CA and vendr = Boots",
            "at character 16, \"vendr = Boots\": there is no column vendr; did you mean vendor?",
        ),
        ("state = CA and", "at the end: give open"),
        ("(state = CA", "at the end: a closing bracket is missing"),
        ("open)", "at character 5"),
        (
            "vendor = \"Boot",
            "at character 10, \"\"Boot\": a closing quote",
        ),
        (
            "Amount (GBP) > lots",
            "at character 16, \"lots\": > needs a number",
        ),
        ("finding = brust", "did you mean burst?"),
        (&"(".repeat(9000), "nested too deeply"),
    ] {
        let error = Filter::parse(text, &frame).err().unwrap().to_string();
        assert!(error.contains(complaint), "{error}");
    }
}

const CODES: &str = "account,amount,paid_at\n\
007,9000 EUR,2026-04-03 18:30\n\
7,9000 JPY,2026-04-04 00:00\n\
1E3,12 EUR,2026-03-31 09:00\n\
K1,50 JPY,2026-04-03 07:15\n";

#[test]
fn a_value_is_compared_as_what_it_is() {
    let frame = frame(CODES);
    let cases: [(&str, &[usize]); 8] = [
        ("account = 7", &[1]),
        ("account = 1000", &[]),
        ("amount = 9000 JPY", &[1]),
        ("amount > €10", &[0, 2]),
        ("paid_at = 2026-04-03", &[0, 3]),
        ("paid_at <= 2026-04-03", &[0, 2, 3]),
        ("paid_at > 2026-03", &[0, 1, 3]),
        ("paid_at >= 18:00", &[0]),
    ];
    for (text, expected) in cases {
        assert_eq!(
            rows(&Filter::parse(text, &frame).unwrap().condition),
            expected,
            "{text}"
        );
    }
}

#[test]
fn a_comparison_that_can_never_hold_is_refused_or_remarked_on() {
    let frame = frame(LEDGER);
    for text in ["Amount (GBP) != 2OO", "vendor > 200"] {
        assert!(Filter::parse(text, &frame).is_err(), "{text}");
    }
    for (text, remark) in [
        ("vendor = Bots", "did you mean Boots?"),
        ("vendor = Boots and flaged", "is no condition"),
    ] {
        let remarks = Filter::parse(text, &frame).unwrap().remarks;
        assert!(remarks[0].contains(remark), "{remarks:?}");
    }
}

#[test]
fn what_rests_on_how_a_file_is_saved_is_reworded() {
    let parsed = parse(
        "paid_at < 03/04/2026 and (2 > 1,500 or account = K1)",
        &frame(CODES),
    )
    .unwrap();
    assert_eq!(
        parsed.lasting_text,
        r#""paid_at" < "2026-04-03" and ("amount" > "1500" or account = K1)"#
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_text_is_read_or_refused_and_any_value_can_be_quoted(
        text in "(vendor|open|not|and|or|[ ()\"'`=~<!é*]|1){0,14}",
    ) {
        let frame = frame(LEDGER);
        Filter::parse(&text, &frame).ok();
        let parsed = parse(&format!("vendor = {} or state = CA", quoted(&text)), &frame).unwrap();
        prop_assert_eq!(rows(&parsed.condition), [3]);
    }
}
