use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::Value;

use super::*;

fn assert_close(got: &Value, right: &Value, case: &str) {
    match (got, right) {
        (Value::Object(got), Value::Object(right)) => {
            for (key, right) in right.iter() {
                assert_close(&got[key], right, case);
            }
        }
        (Value::Array(got), Value::Array(right)) if got.len() == right.len() => {
            for (got, right) in got.iter().zip(right) {
                assert_close(got, right, case);
            }
        }
        (Value::Number(got), Value::Number(right)) => {
            assert!(
                (got.as_f64().unwrap() - right.as_f64().unwrap()).abs() < 1e-5,
                "{case}: {got} for {right}"
            )
        }
        _ => assert_eq!(got, right, "{case}"),
    }
}

#[test]
fn every_reference_case_is_reproduced() {
    let cases: Vec<Value> =
        serde_json::from_str(include_str!("../../../../tests/fixtures/debate-cases.json")).unwrap();
    assert_eq!(cases.len(), 13);
    for case in cases {
        let input: Input = serde_json::from_value(case["input"].clone()).unwrap();
        input.check().unwrap();
        assert_close(
            &serde_json::to_value(input.run()).unwrap(),
            &case["output"],
            case["name"].as_str().unwrap(),
        );
    }
}

fn inputs() -> impl Strategy<Value = Input> {
    let part = prop_oneof![Just(0.0), -5.0..5.0, Just(1e300), Just(1e-300)];
    let message = (
        0.0..=1.0,
        0.0..=1.0,
        0.0..2.0,
        prop::collection::vec(part, 12),
    );
    let message = message.prop_map(|(score, confidence, instability, attribution)| Message {
        record: None,
        objection: 0.0,
        agent: String::new(),
        score,
        confidence,
        instability,
        attribution,
        rationale: None,
    });
    let forms = (
        prop::sample::select(vec![Bound::Clip, Bound::Sigmoid, Bound::Tanh]),
        prop::sample::select(vec![
            Evidence::L2,
            Evidence::TopK,
            Evidence::Sign,
            Evidence::None,
        ]),
    );
    let params = (
        prop_oneof![0.01..3.0, Just(1e6)],
        0.0..4.0,
        0.0..4.0,
        0..12usize,
        forms,
    );
    let params = params.prop_map(|(eta, lambda, gamma, rounds, (bound, evidence))| Params {
        eta,
        lambda,
        gamma,
        rounds,
        bound,
        evidence,
    });
    (
        params,
        prop::collection::vec(message, 1..7),
        prop::option::of(0..=1u8),
    )
        .prop_map(|(params, messages, label)| Input {
            params,
            messages,
            prior: None,
            label,
        })
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn weights_sum_to_one_and_losses_stay_within_bounds(input in inputs()) {
        let outcome = input.run();
        for round in 0..=input.params.rounds {
            let weights = outcome.weights_before(round);
            prop_assert!((weights.iter().sum::<f64>() - 1.0).abs() < 1e-12 && weights.iter().all(|&weight| weight >= 0.0));
        }
        prop_assert!(outcome.rounds.iter().flat_map(|round| &round.loss).chain([&outcome.score]).all(|loss| (0.0..=1.0).contains(loss)));
    }

    #[test]
    fn regret_is_within_its_bound(input in inputs()) {
        let rounds = input.run().rounds;
let agents = input.messages.len();
let eta = input.params.eta;
        let own: f64 = rounds.iter().map(|round| evidence::dot(&round.weights, &round.loss)).sum();
        let best = (0..agents).map(|agent| rounds.iter().map(|round| round.loss[agent]).sum()).fold(f64::MAX, f64::min);
        prop_assert!(own - best <= (agents as f64).ln() / eta + eta * rounds.len() as f64 / 8.0 + 1e-9);
    }
}
