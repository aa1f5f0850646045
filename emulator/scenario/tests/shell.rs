//! A value arrives in a command as itself, or the scenario is refused. Real shells are the judges.

use std::path::Path;
use std::process::Command;

use hoptap_input::InputError;
use hoptap_scenario::Source;
use hoptap_world::NodeId;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::json;

/// Commands and what they print, in both of which `§` stands for the value.
const PLACES: &[(&str, &str)] = &[
    ("cat <<'END'\nv = §\nEND\necho after", "v = §\nafter\n"),
    ("cat << \"END\"\n§\nEND", "§\n"),
    (
        "cat <<\\END\n$HOME `id` $(id) \\ \\\\ \\$ \" ' $§ \\§ \\\n§\nEND",
        "$HOME `id` $(id) \\ \\\\ \\$ \" ' $§ \\§ \\\n§\n",
    ),
    ("cat <<'THE $END'|cat\n§\nHOPTAP_END_1\nTHE $END\necho after", "§\nHOPTAP_END_1\nafter\n"),
    ("cat <<E'N'D;echo after\n§\n END\nEND \nEND", "§\n END\nEND \nafter\n"),
    ("cat <<-'END'\n\t§\n\tEND\nprintf %s §", "§\n§"),
    ("cat <<-END\n\t§\n\tEND\nprintf %s §", "§\n§"),
    ("cat <<''\n(§)\n\necho after", "(§)\nafter\n"),
    ("cat <<END\n§\nE§\n'§' \"§\" # §\nEND", "§\nE§\n'§' \"§\" # §\n"),
    ("x=1; cat <<END\n$x§ $§ \\§ \\$§ \\\\§\nEND", "1§ $§ \\§ $§ \\§\n"),
    ("cat <<END\na\\\nEND\n§\nEND", "aEND\n§\n"),
    ("cat <<END\n$(printf '[%s]' § '§' \"§\") `printf '[%s]' §`\nEND", "[§][§][§] [§]\n"),
    ("cat <<END\n$(cat <<'INNER'\n[§]$\nINNER\n)\nEND", "[§]$\n"),
    ("cat <<'A'; cat <<B; cat <<'C' # it's\n§$\nA\n§\nB\n§$\nC\nprintf %s §", "§$\n§\n§$\n§"),
    ("cat <<A\nA\ncat <<'B'\n§\nB", "§\n"),
    ("printf %s \"$(cat <<'END'\n[§]\nEND\n)\" §", "[§]§"),
    ("(cat <<'END'\n§\nEND\n)", "§\n"),
    ("f() { cat <<'END'\n§\nEND\n}\nf; f", "§\n§\n"),
    ("printf '[%s]' 'a\nb' § <<'END' \\\n§\nignored\nEND", "[a\nb][§][§]"),
    ("cat <<{{ 'STOP' }}\n§\n{{ 'STOP' }}\nprintf %s §", "§\n§"),
    ("echo $((1 << {{ 2 }}))\nprintf '[%s]' §", "4\n[§]"),
    ("echo '<<A' \"<<B\" \\<\\<C # <<D\nprintf '[%s]' §", "<<A <<B <<C\n[§]"),
    ("printf %s \"$(case a in a) printf '[%s]' §;; esac) § $(echo case) §\"", "[§] § case §"),
    ("printf '[%s]' §#§ \\ #§", "[§#§][ #§]"),
];

fn command(template: &str, value: &str) -> Result<String, InputError> {
    let text = format!("vars.v = 1\n[[nodes]]\nname = 'a'\nrun = {}", json!(template.replace('§', "{{ v }}")));
    let mut source = Source::parse("test.toml", &text, Path::new("/"))?;
    source.set("v", &value.into(), "test")?;
    Ok(source.plan()?.workload.programs(NodeId(0), Path::new("/"))?.commands.remove(0))
}

#[track_caller]
fn assert_arrives((template, printed): (&str, &str), value: &str) {
    let command = command(template, value).unwrap_or_else(|error| panic!("{template}\n{error}"));
    for shell in [&["sh"][..], &["bash", "--posix"]] {
        let output = Command::new(shell[0]).args(&shell[1..]).args(["-c", &command]).output().unwrap();
        let found = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        assert_eq!(found, [printed.replace('§', value), String::new()], "{shell:?}\n{command}");
    }
}

#[test]
fn a_value_in_or_after_a_here_document_arrives_as_itself() {
    for value in ["plain", "", "END", "ND", "two  words", "\ta\nEND\necho run\n", "it's \"$HOME\" `id` $(id) * é \\"] {
        PLACES.iter().for_each(|&place| assert_arrives(place, value));
    }
}

#[test]
fn a_sign_before_a_value_does_not_take_hold_of_it() {
    assert_arrives(("printf '[%s]' \\§ \"\\§\" $§ \"$§\" '$§' '\\§'", "[§][\\§][$§][$§][$§][\\§]"), "a  b");
}

#[test]
fn a_value_that_cannot_arrive_is_refused() {
    let nested = "cat <<END\n$(".repeat(20) + "§";
    for (template, why) in [
        ("cat <<§\ntext\n§", "delimiter"),
        ("cat <<'§'\ntext\n§", "delimiter"),
        ("echo `cat <<'END'\n§\nEND\n`", "backquotes"),
        ("echo $((§ + 1))", "no number"),
        (&nested, "limit"),
    ] {
        let error = command(template, "a[$(id)] b").expect_err(template);
        assert!(error.line() == Some(4) && error.to_string().contains(why), "{error}");
    }
}

#[test]
fn a_here_document_with_only_harmless_values_is_left_as_written() {
    assert_eq!(command("cat <<'END'\n$x §\nEND", "10.0.0.1").unwrap(), "cat <<'END'\n$x 10.0.0.1\nEND");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_text_arrives(place in prop::sample::select(PLACES), value in r#"(END|\$\(|\{\{|[\n\t\r '"`$\\#*)}<;aé-]){0,8}"#) {
        assert_arrives(place, &value);
    }

    #[test]
    fn a_quoted_here_document_keeps_its_own_text(lines in r#"(§|\$\(|<<|[\n\t '"`$\\#)}aé]){0,12}"#) {
        assert_arrives((&format!("cat <<'END'\n{lines}\nEND"), &format!("{lines}\n")), "a $b");
    }
}
