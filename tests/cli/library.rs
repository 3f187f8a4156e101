use mad_triage::{Agent, AgentError, Model, Options, Table};

use super::*;

struct Length;

impl Agent for Length {
    fn fit(&mut self, _: &[f32], _: usize, _: Option<&[bool]>) -> Result<(), AgentError> {
        Ok(())
    }

    fn score(&self, rows: &[f32], width: usize) -> Result<Vec<f32>, AgentError> {
        Ok(rows
            .chunks(width)
            .map(|row| row.iter().map(|value| value * value).sum())
            .collect())
    }
}

#[test]
fn the_library_agrees_with_the_binary() {
    let home = Home::new();
    let table = Table::load(home.path("t.csv")).unwrap();
    Model::fit(&table, &Options::new())
        .unwrap()
        .save(home.path("m"))
        .unwrap();
    let model = Model::load(home.path("m"), &Options::new()).unwrap();
    let own: Vec<f64> = model
        .score(&table)
        .unwrap()
        .iter()
        .map(|row| row.score)
        .collect();
    assert_eq!(own, scores(&home.ok("score t.csv --train t.csv", "")));
    assert_eq!(model.trace(&table, 3).unwrap().score(), own[2]);
}

#[test]
fn a_custom_agent_gets_attributions_worked_out_for_it() {
    let table = Table::from_bytes(labelled_table(300) + "0.1,50,0\n").unwrap();
    let model = Model::fit(
        &table,
        &Options::new()
            .ignore("label")
            .custom_agent("length", || Length),
    )
    .unwrap();
    assert!(
        model
            .trace(&table, 301)
            .unwrap()
            .explanation()
            .starts_with("b 50 is")
    );
}
