//! What an expression makes of a metric that has no value.

use hoptap_scenario::expression::{evaluate, judge};
use serde_json::{Map, Value, json};

fn scope() -> Map<String, Value> {
    let scope = json!({
        "app": { "delay": null, "nonempty_ms": null, "reads": 0, "rows": [{ "ms": 1 }, { "ms": null }] },
        "delays": { "a": 1, "b": null },
        "list": [1, null],
        "ports": { "80": 7 },
        "ratio": null,
        "key": "delay",
        "mode": "none",
    });
    scope.as_object().unwrap().clone()
}

#[test]
fn reading_it_fails_however_it_is_spelt() {
    let of_the_delay = [
        "app.delay <= 1",
        "app['delay'] <= 1",
        "app[key] <= 1",
        "app['de' ~ 'lay'] <= 1",
        "app | attr('delay') <= 1",
        "(app if true else 0).delay <= 1",
        "[app] | map(attribute='delay') | max <= 1",
        "not app.delay",
        "app.delay <= 1 or mode == 'none'",
        "app.delay > 1 or true",
        "(app.delay or 0) <= 1",
        "app.delay | default(0) <= 1",
        "app.delay | default(0, true) <= 1",
        "app.delay | int <= 1",
        "app.delay | string != ''",
        "app.delay == none",
        "app.delay != none",
        "app.delay != 5",
        "app.delay not in [1, 2]",
        "app.delay is le(1)",
        "app.delay is defined",
        "app.delay is none and app.delay <= 1",
        "app.delay <= 1 and app.delay is none",
        "[app.delay, 1] | max <= 1",
        "false if app.delay else true",
        "sqrt(app.delay) <= 1",
    ];
    let of_others = [
        ("app.nonempty_ms <= 1", "app.nonempty_ms"),
        ("ratio <= 1", "ratio"),
        ("list[-1] <= 1", "list[1]"),
        ("list | max <= 1", "list[1]"),
        ("list | select('gt', 5) | list | length == 0", "list[1]"),
        ("list[1:] | first <= 1", "list[1]"),
        ("5 not in list", "list[1]"),
        ("delays | items | map('last') | max <= 1", "delays.b"),
        ("delays | dictsort | selectattr('1', 'gt', 5) | list == []", "delays.b"),
        ("dict(delays).b <= 1", "delays.b"),
        ("delays != {'a': 1, 'b': 2}", "delays.b"),
        ("app.rows | selectattr('ms', 'gt', 5) | list | length == 0", "app.rows[1].ms"),
    ];
    for (expression, name) in of_the_delay.map(|expression| (expression, "app.delay")).into_iter().chain(of_others) {
        let (verdict, why) = (judge(expression, &scope()), format!("`{name}` has no value in this run"));
        assert_eq!((verdict.passed, verdict.error.as_ref()), (false, Some(&why)), "{expression}");
        // Or a derived metric could carry the false pass into an expectation.
        assert_eq!(evaluate(expression, &scope()), Err(why), "{expression}");
    }
}

#[test]
fn an_expression_that_does_not_read_it_is_judged_as_usual() {
    for expression in [
        "app.reads == 0 and mode == 'none'",
        "app.reads == 0 or app.delay <= 1",
        "app.delay is none",
        "app['delay'] is none or app.delay <= 1",
        "(app.delay if app.delay is not none else 0) == 0",
        "app.reads is not none and none is none",
        "list | reject('none') | max == 1",
        "app.rows | rejectattr('ms', 'none') | map(attribute='ms') | sum == 1",
        "list | length == 2 and list[0] == 1 and delays | list == ['a', 'b']",
        "app.rows[0] == {'ms': 1} and ports | string == {'80': 7} | string",
        "ports['53'] | default(0) == 0 and ports.dns is undefined",
        "'53' not in ports and '80' in ports",
        "'53' not in ports or ports['53'] < 5",
        "'53' in ports or ports.dns is not defined or ports.dns < 5",
        "app.rows | map(attribute='lost', default=0) | sum == 0",
        "app.rows | map(attribute='lost') | map('default', 0) | sum == 0",
        "app.rows | selectattr('lost', 'defined') | list == []",
        "app.rows | groupby('lost', default=0) | length == 1",
        "other is undefined and sqrt(4) == 2 and range(3) | length == 3",
        "'%}' != '}}'",
    ] {
        let verdict = judge(expression, &scope());
        assert!(verdict.passed, "{verdict:?}");
    }
}

#[test]
fn a_metric_that_does_not_exist_passes_nothing() {
    let spellings = [
        ("app.dealy", "`app.delay`?"),
        ("app['dealy']", "`app.delay`?"),
        ("list[2]", "`list[2]`"),
        ("rato", "`ratio`?"),
    ];
    for (name, why) in spellings {
        for form in [
            "§ <= 1",
            "not §",
            "(§ or 0) == 0",
            "§ != 5",
            "§ not in [1]",
            "§ is le(1)",
            "§ is not none",
            "§ | int == 0",
            "§ | float == 0",
            "[§, 1] | max <= 1",
            "[§, 1] | sum <= 1",
        ] {
            let verdict = judge(&form.replace('§', name), &scope());
            assert!(!verdict.passed && verdict.error.as_ref().is_some_and(|error| error.contains(why)), "{verdict:?}");
        }
    }
}
