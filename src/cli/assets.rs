//! `mad assets`: the files that an installed `mad` has no folder for.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use mad_review::Demo;
use mad_table::display_name;
use mad_table::output;

macro_rules! carried {
    ($($path:literal),+ $(,)?) => {
        [$(($path, include_str!(concat!("../../assets/", $path)))),+]
    };
}

const FILES: &[(&str, &str)] = &carried![
    "spark_job.py",
    "pools/auto-sklearn.toml",
    "pools/autogluon.toml",
    "pools/catboost.toml",
    "pools/ft-transformer.toml",
    "pools/h2o.toml",
    "pools/lightgbm.toml",
    "pools/pyod.toml",
    "pools/saint.toml",
    "pools/scikit-learn.toml",
    "pools/tab-transformer.toml",
    "pools/tabnet.toml",
    "pools/tabpfn.toml",
    "pools/xgboost.toml",
];

fn files() -> impl Iterator<Item = (&'static str, &'static [u8])> {
    let carried = FILES.iter().map(|&(name, text)| (name, text.as_bytes()));
    carried.chain([(Demo::NAME, Demo::BYTES)])
}

/// Writes nothing if that would replace a file that someone may have edited.
pub fn write(folder: &Path) -> Result<()> {
    for (name, bytes) in files() {
        let path = folder.join(name);
        ensure!(
            !path.exists() || fs::read(&path).is_ok_and(|found| found == bytes),
            "{} exists and is not the one that mad carries; choose another folder",
            display_name(&path)
        );
    }
    fs::create_dir_all(folder.join("pools"))
        .with_context(|| format!("cannot make the folder {}", display_name(folder)))?;
    for (name, bytes) in files() {
        output::write(Some(&folder.join(name)), |out| Ok(out.write_all(bytes)?))?;
    }
    super::status::say(&format!(
        "wrote expenses.csv, spark_job.py and pools/ in {}",
        display_name(folder)
    ));
    Ok(())
}

#[test]
fn every_pool_is_written_and_an_edited_one_is_kept() {
    let folder = tempfile::tempdir().unwrap();
    write(folder.path()).unwrap();
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("assets/pools");
    for pool in fs::read_dir(source).unwrap().map(Result::unwrap) {
        let written = folder.path().join("pools").join(pool.file_name());
        assert_eq!(fs::read(written).unwrap(), fs::read(pool.path()).unwrap());
    }
    let edited = folder.path().join("pools/pyod.toml");
    fs::write(&edited, "mine").unwrap();
    assert!(write(folder.path()).is_err());
    assert_eq!(fs::read(edited).unwrap(), b"mine");
}
