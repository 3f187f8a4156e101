use super::*;

#[test]
fn score_trace_debate_and_review_agree() {
    let home = Home::new();
    let scored = scores(&home.ok("score t.csv", ""));
    let first = json(&home.ok("review t.csv --json", "quit\n"));
    let row = first["row"].as_u64().unwrap() as usize;
    let trace = home.ok(&format!("trace t.csv --row {row} --json"), "");
    let replay = json(&home.ok("debate -", &trace));
    let trace = json(&trace);
    assert_eq!(
        [&first["score"], &trace["score"], &replay["score"]].map(|score| score.as_f64().unwrap()),
        [scored.iter().copied().fold(0.0, f64::max); 3]
    );
    assert_eq!(
        (scored.len(), &replay["rounds"], scored[row - 1]),
        (600, &trace["rounds"], first["score"].as_f64().unwrap())
    );
}

#[test]
fn any_number_of_threads_gives_the_same_bytes() {
    let home = Home::new();
    home.write("l.csv", labelled_table(200));
    for call in ["score t.csv", "score l.csv --label label"] {
        assert_eq!(
            home.ok(&format!("{call} --threads 1"), ""),
            home.ok(&format!("{call} --threads 5"), "")
        );
    }
}

#[test]
fn decisions_are_remembered_exported_and_trained_on() {
    let home = Home::new();
    let shown = home.ok(
        "review t.csv --json --id expense_id --ignore method",
        "escalate +call the vendor\nskip\ndismiss\ndismiss\nundo\nquit\n",
    );
    let shown: Vec<_> = shown.lines().map(json).collect();
    assert_eq!(shown[3], shown[5], "undo brings the same row back");
    std::fs::rename(home.path("t.csv"), home.path("renamed.csv")).unwrap();
    let exported = records(&home.ok("export renamed.csv", ""));
    let escalated = exported
        .iter()
        .find(|record| record["mad_label"] == "1")
        .unwrap();
    assert_eq!(
        (
            exported.len(),
            escalated["mad_note"].as_str(),
            &escalated["mad_row"]
        ),
        (2, "'+call the vendor", &shown[0]["row"].to_string())
    );

    let reviewed = home.ok("score renamed.csv --reviewed", "");
    assert!(
        reviewed
            .lines()
            .next()
            .unwrap()
            .ends_with(",expense_id,mad_finding,mad_case")
    );
    assert_eq!(
        scores(&reviewed)[shown[5]["row"].as_u64().unwrap() as usize - 1],
        shown[5]["score"].as_f64().unwrap()
    );

    home.ok("export renamed.csv --all -o all.csv", "");
    assert_eq!(
        scores(&home.ok("score renamed.csv --train all.csv --label mad_label", "")).len(),
        600
    );
    assert_eq!(
        home.ok("export all.csv --all", "").lines().next(),
        home.read("all.csv").lines().next()
    );
}

#[test]
fn exports_change_nothing_but_formulas() {
    let home = Home::new();
    home.write(
        "f.csv",
        "code,=name,amount\n0870,=1+1,-5.50\n0871,@é 東京,+3\n0872,-x,4\n",
    );
    let cells = |flags: &str| {
        home.ok(&format!("export f.csv --all {flags}"), "")
            .lines()
            .map(|line| line.splitn(4, ',').take(3).collect::<Vec<_>>().join(",") + "\n")
            .collect::<String>()
    };
    assert_eq!(
        cells(""),
        "code,'=name,amount\n0870,'=1+1,-5.50\n0871,'@é 東京,+3\n0872,'-x,4\n"
    );
    assert_eq!(cells("--keep-formulas"), home.read("f.csv"));
}

#[test]
fn other_formats_hold_the_same_scores() {
    let home = Home::new();
    let plain = scores(&home.ok("score t.csv", ""));
    let lines = home.ok(
        "score t.csv --format jsonl --with-agents --with-columns",
        "",
    );
    assert_eq!(
        lines
            .lines()
            .map(|line| json(line)["score"].as_f64().unwrap())
            .collect::<Vec<_>>(),
        plain
    );
    assert!(
        json(lines.lines().next().unwrap())["score_knn"].is_f64()
            && lines.contains("\"expense_id\":\"EXP-20001\"")
    );
    home.ok("score t.csv -o s.parquet", "");
    let read = json(&home.ok("inspect s.parquet --json", ""));
    assert_eq!(
        (&read["rows"], read["columns"][1]["max"].as_f64()),
        (&600.into(), plain.into_iter().reduce(f64::max))
    );
}

#[test]
fn mistakes_name_their_cause_and_set_the_status() {
    let home = Home::new();
    let before = home.read("t.csv");
    home.ok("review t.csv --store s.db", "dismiss\n");
    home.write(
        "pool.toml",
        "[[agent]]\nkind = \"knn\"\n\n[[agent]]\nkind = \"mcd\"\nmembrs = 3\n",
    );
    for (words, status, cause) in [
        ("score none.csv", 1, "there is no file none.csv"),
        ("score t.csv --ignore amonut", 2, "did you mean amount?"),
        ("score t.csv --agents kmm", 2, "there is no agent kmm"),
        (
            "score t.csv --pool pool.toml",
            1,
            "line 4: mcd has no setting membrs",
        ),
        ("score t.csv --alpha 3", 2, "between 0 and 1"),
        ("score t.csv --eta -1", 2, "eta is -1"),
        ("score t.csv --label method", 2, "--positive"),
        ("score t.csv --normaliser isotonic", 2, "labelled rows"),
        ("score t.csv -o ./t.csv", 2, "never overwritten"),
        ("export t.csv -o s.db", 2, "never overwritten"),
        ("trace t.csv --row 601", 2, "from 1 to 600"),
        ("review -", 2, "standard input"),
        ("export -", 2, "--store"),
        ("debate t.csv", 1, "not JSON"),
        (
            "eval t.csv --label method --normal card,invoice,transfer",
            1,
            "cannot measure",
        ),
        ("t.csv", 2, "mad score t.csv"),
    ] {
        let run = home.run(words, "");
        assert!(
            run.status == Some(status) && run.err.contains(cause),
            "mad {words}: {:?} {}",
            run.status,
            run.err
        );
    }
    assert_eq!(home.read("t.csv"), before);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let home = Home::new();
    for words in [
        "score t.csv -q",
        "export t.csv --all -q",
        "man",
        "score t.csv -q --format jsonl",
    ] {
        let mut child = home.command(words).spawn().unwrap();
        drop(child.stdout.take());
        let output = child.wait_with_output().unwrap();
        assert_eq!(
            (
                output.status.code(),
                String::from_utf8_lossy(&output.stderr)
            ),
            (Some(0), "".into()),
            "{words}"
        );
    }
}

#[test]
fn a_stale_or_damaged_cache_is_rebuilt() {
    let home = Home::new();
    let first = |flags: &str| home.ok(&format!("review t.csv --json {flags}"), "quit\n");
    let fresh = first("");
    assert_eq!(first(""), fresh);
    let cache = walk(home.path(""))
        .into_iter()
        .find(|path| path.extension().is_some_and(|ending| ending == "cache"))
        .unwrap();
    std::fs::write(cache, "junk").unwrap();
    assert_eq!(first(""), fresh);
    assert_ne!(first("--seed 1"), fresh);
}

fn walk(path: PathBuf) -> Vec<PathBuf> {
    path.read_dir().map_or_else(
        |_| vec![path.clone()],
        |entries| {
            entries
                .flat_map(|entry| walk(entry.unwrap().path()))
                .collect()
        },
    )
}

#[test]
fn eval_reports_every_method_and_its_tuned_pool_works() {
    let home = Home::new();
    home.write("l.csv", labelled_table(240));
    for protocol in ["unsupervised", "normals", "supervised"] {
        let methods = &json(&home.ok(
            &format!(
                "eval l.csv --label label --protocol {protocol} --agents knn,mcd --seeds 2 --json"
            ),
            "",
        ))["methods"];
        for method in [
            "mad",
            "mean",
            "best-single",
            "stacking",
            "gating",
            "hedge",
            "knn",
            "mcd",
        ] {
            assert!(
                methods[method]["roc_auc"].as_f64().unwrap() > 0.7
                    && methods[method].as_object().unwrap().len() == 6,
                "{protocol} {method}"
            );
        }
    }
    let tables = home
        .ok("eval l.csv --label label --agents knn,logistic --seeds 1 --report r.html --tune p.toml --csv m.csv", "");
    assert!(
        [
            "loss channels",
            "pool size",
            "scale drift",
            "best on validation"
        ]
        .iter()
        .all(|part| tables.contains(part)),
        "{tables}"
    );
    assert!(
        home.read("r.html").matches("<svg").count() >= 9 && records(&home.read("m.csv")).len() > 50
    );
    assert_eq!(
        scores(&home.ok("score l.csv --label label --pool p.toml", "")).len(),
        240
    );
    assert_eq!(
        json(&home.ok("eval l.csv --label label --scores a --json", ""))["methods"]
            .as_object()
            .unwrap()
            .keys()
            .collect::<Vec<_>>(),
        ["scores"]
    );
}

#[test]
fn multi_class_protocols_take_each_anomalous_class_in_turn() {
    let home = Home::new();
    let lines = labelled_table(400)
        .lines()
        .enumerate()
        .map(|(index, line)| {
            if index % 16 == 1 {
                line.trim_end_matches('1').to_owned() + "2\n"
            } else {
                format!("{line}\n")
            }
        })
        .collect::<String>();
    home.write("m.csv", lines);
    for protocol in ["one-vs-rest", "new-type"] {
        let runs = json(&home.ok(
            &format!("eval m.csv --label label --normal 0 --protocol {protocol} --agents logistic --seeds 1 --json"),
            "",
        ));
        assert_eq!(
            runs["splits"]
                .as_array()
                .unwrap()
                .iter()
                .map(|split| split["table"].as_str().unwrap())
                .collect::<Vec<_>>(),
            ["m.csv: 1", "m.csv: 2"]
        );
    }
}

#[test]
fn the_reference_commands_print() {
    let home = Home::new();
    for (words, part) in [
        ("agents", "isolation-forest"),
        ("man", "MAD SCORE"),
        ("completions bash", "complete"),
        ("config", "[keys]"),
        ("inspect t.csv -q", "category"),
    ] {
        assert!(home.ok(words, "").contains(part), "{words}");
    }
}
