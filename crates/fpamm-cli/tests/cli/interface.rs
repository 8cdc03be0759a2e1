//! What scripts rely on. A line may be added to these snapshots, but none may go or change its meaning.

use serde_json::Value;

use crate::Desk;

#[test]
fn help() {
    let commands =
        ["run", "compare", "merge", "new", "flow", "opf", "completions", "market"].map(|name| format!("{name} "));
    let market = ["init", "announce", "clear", "status", "explain", "export", "backup", "verify"]
        .map(|name| format!("market {name} "));
    let (desk, all) = (Desk::new(), [String::new()].into_iter().chain(commands).chain(market));
    insta::assert_snapshot!(
        all.map(|command| format!(
            "$ fpamm {command}--help\n{}\n",
            desk.run(&format!("{command}--help")).replace(".exe", "")
        ))
        .collect::<String>()
    );
}

fn keys(value: &Value) -> String {
    match value {
        Value::Object(fields) => format!(
            "{{{}}}",
            fields.iter().map(|(key, value)| format!("{key}{}", keys(value))).collect::<Vec<_>>().join(", ")
        ),
        Value::Array(items) => format!("[{}]", items.first().map(keys).unwrap_or_default()),
        _ => String::new(),
    }
}

#[test]
fn columns_and_keys() {
    let (desk, mut lines) = (Desk::new(), Vec::new());
    let studies = [
        "run DATA/validation/binding-line",
        "run DATA/feeder --runs 2 --set clearing=operator",
        "compare starter --policies rota,lmp --bound",
    ];
    for study in studies {
        lines.push(format!("\n{study}\n{}", keys(&desk.json(&format!("{study} --detail --out out")))));
        let files = desk.list("out");
        let tables = files.split(' ').filter(|name| name.ends_with(".csv"));
        lines.extend(
            tables.map(|name| format!("{name}: {}", desk.read(&format!("out/{name}")).lines().next().unwrap())),
        );
        lines.push(files);
    }
    lines.push(format!("\nopf\n{}", keys(&desk.json("opf ieee14"))));
    desk.run("market init market DATA/live/scenario.toml");
    let cleared = desk.run("market clear market --interval 0 --requests DATA/live/requests-0.csv");
    lines.push(format!("\nmarket\n{}", cleared.lines().next().unwrap()));
    lines.extend(
        ["status market", "explain market north-1", "verify market"]
            .map(|words| keys(&desk.json(&format!("market {words}")))),
    );
    insta::assert_snapshot!(lines.join("\n"));
}

#[test]
fn scenario_keys_and_their_defaults() {
    let desk = Desk::new();
    desk.write("s.toml", "network = 'ieee14'\nintervals = 1\n[demand]");
    desk.run("run s.toml --out out");
    insta::assert_snapshot!(desk.read("out/scenario.toml"));
}

#[test]
fn completions_name_the_commands() {
    assert!(Desk::new().run("completions bash").contains("compare"));
}
