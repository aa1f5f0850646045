//! The agent on the emulator: real processes, real packets, lossy hops.

use crate::support::{Run, TestDir, wait_until};

/// A source at one end of a line of relays, each in range of only the next, and then `rest`.
fn chain(settings: &str, source: &str, rest: &str) -> String {
    format!(
        r#"
        version = 1
        {settings}

        [[nodes]]
        name = "source"
        position = [0, 0]
        run = '''{source}'''

        [[nodes]]
        name = "relay"
        count = 2
        placement = {{ layout = "line", origin = [30, 0], spacing = 30 }}

        {rest}
        "#
    )
}

const CLOCK: &str = r#"--time-scale {{ time_scale }} --epoch "$HOPTAP_EPOCH""#;

#[test]
fn at_20_percent_loss_the_strong_and_delta_schemes_serve_no_stale_read() {
    let scenario = chain(
        r#"
        duration = 240
        time_scale = 12
        area = [100, 10]
        vars = { scheme = "" }
        radio = { range = 40, loss = 0.2 }
        analysis = { cache = "node-agent audit --exit-zero {{ run_dir }}/nodes" }
        "#,
        &format!("node-agent source --update-interval 5 --update-delay 1 --no-fsync {CLOCK}"),
        &format!(
            r#"
            [[nodes]]
            name = "cache"
            count = 3
            placement = {{ layout = "line", origin = [30, 5], spacing = 30 }}
            run = '''node-agent cache --source source --scheme {{{{ scheme }}}} --delta 1 -p 1 --query-interval 2 {CLOCK}'''
            "#
        ),
    );
    let strict =
        ["poll", "lease", "callback", "callback-update", "adaptive", "ttr", "adaptive-ttr", "fcpp", "fcpp-gossip"];
    let dir = TestDir::new();
    let start = |scheme| dir.start(&scenario, &["--set", &format!("scheme={scheme}")]);
    let (runs, weak) = (strict.map(start), start("ttl"));
    for (scheme, run) in strict.into_iter().zip(runs) {
        let run = run.finish().passed();
        assert_eq!(run.metric("cache.stale_reads"), 0.0, "{scheme}");
        assert!(run.metric("cache.answered") > 100.0 && run.metric("cache.updates") > 15.0, "{scheme}");
        assert!(run.metric("net.dropped.loss") > 30.0, "{scheme}");
    }
    assert!(weak.finish().passed().metric("cache.stale_reads") > 30.0, "the audit must see staleness where it is");
}

#[test]
fn the_largest_value_arrives_across_three_hops_at_5_percent_loss() {
    let scenario = chain(
        "area = [100, 10]\nradio = { range = 40, loss = 0.05 }",
        "node-agent source --items 10 --value-size 65536 --no-fsync --key-file {{ scenario_dir }}/secret",
        r#"
        [[nodes]]
        name = "cache"
        position = [90, 0]
        wait = true
        run = '''
        node-agent cache --source source --http --deadline 60 --key-file {{ scenario_dir }}/secret &
        until node-agent get item1 > /dev/null; do sleep 0.1; done
        for item in $(seq 10); do node-agent get "item$item" > "item$item" || exit; done
        '''
        "#,
    );
    let dir = TestDir::new();
    dir.write("secret", "0123456789abcdef");
    let run = dir.run(&scenario, &["--set", "duration=2min"]);
    for item in 1..=10 {
        assert!(
            run.read(&format!("nodes/cache/item{item}")) == format!("write 0 {}", ".".repeat(65_528)),
            "item{item}"
        );
    }
    assert!(run.read("nodes/cache/history.jsonl").contains(r#""message":"missing""#));
}

/// The cost in units of x by the closed form, at the rates that the run's own workload happened to have.
fn closed_form(run: &Run, handsets: f64, cost: fn(f64) -> f64) -> f64 {
    let (lambda, mu) = (run.metric("cache.updates"), run.metric("cache.queries") / handsets);
    cost(lambda / (lambda + mu))
}

#[test]
fn costs_match_the_closed_forms_on_a_lossless_link() {
    let dir = TestDir::new();
    let start = |scheme| {
        let settings = [scheme, "levels=1", "handsets=2", "items=40", "duration=900", "warm_up=150", "time_scale=40"];
        dir.start("fang-lin", &settings.map(|setting| ["--set", setting]).concat())
    };
    let (poll, callback) = (start("scheme=poll"), start("scheme=callback"));
    let forms: [fn(f64) -> f64; 2] = [|alpha| alpha * (10.0 - 1.0) + 2.0, |alpha| alpha * (3.0 + 10.0)];
    for (run, form) in [poll, callback].into_iter().zip(forms) {
        let run = run.finish().passed();
        let (measured, expected) = (run.metric("cost"), closed_form(&run, 2.0, form));
        assert!((measured / expected - 1.0).abs() < 0.05, "{measured} against {expected}");
    }
}

#[test]
fn gossiping_caches_find_their_nearest_peer_by_hops() {
    // No cache hears another's broadcast. Those at 30 and 90 m are two hops apart, and the one at 180 m is farther.
    let scenario = chain(
        r#"
        duration = 300
        time_scale = 20
        area = [200, 10]
        radio = { range = 35, loss = 0 }
        "#,
        &format!("node-agent source --update-interval 10 --no-fsync {CLOCK}"),
        &format!(
            r#"
            [[nodes]]
            name = "far"
            count = 2
            placement = {{ layout = "line", origin = [120, 0], spacing = 30 }}

            [[nodes]]
            name = "cache"
            count = 3
            position = ["{{{{ [30, 90, 180][index - 1] }}}}", 1]
            run = '''node-agent cache --source source --scheme fcpp-gossip --query-interval 1 --gossip-nearest 1 \
                --gossip-discovery 20 {CLOCK}'''
            "#
        ),
    );
    let dir = TestDir::new();
    let run = dir.run(&scenario, &[]);
    // A cache asks for a value only when a peer has offered it.
    let wants = ["cache1", "cache2", "cache3"].map(|node| {
        let history = run.read(&format!("nodes/{node}/history.jsonl"));
        let records = history.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
        records.filter(|record| record["message"] == "want" && record["t"].as_f64() > Some(80.0)).count()
    });
    assert!(wants[0] > 0 && wants[1] > 0 && wants[2] == 0, "{wants:?}");
}

/// The relays run no agent and only forward. `other` belongs to a second source, whose lookups `near` must pass on.
#[test]
fn forwarders_take_lookups_off_the_real_route() {
    let reader = |name: &str, x: u32, y: u32, source: &str| {
        format!(
            "[[nodes]]\nname = '{name}'\nposition = [{x}, {y}]\n\
             run = 'node-agent cache --source {source} --scheme {{{{ scheme }}}} --http --deadline 60 --retry 20'\n"
        )
    };
    let readers =
        [reader("near", 90, 30, "source"), reader("left", 115, 5, "source"), reader("right", 115, 55, "source")];
    let nodes = "[[nodes]]\nname = 'second'\nposition = [0, 60]\nrun = 'node-agent source --items 1 --value-size 9'\n\
                 [[nodes]]\nname = 'source'\nposition = [0, 30]\nrun = 'node-agent source --items 1 --ttl 1h'\n\
                 [[nodes]]\nname = 'relay'\ncount = 2\nplacement = { layout = 'line', origin = [30, 30], spacing = 30 }\n";
    let scenario = format!(
        "area = [200, 100]\nvars = {{ scheme = '' }}\nradio = {{ range = 40, loss = 0 }}\n{nodes}{}{}{}",
        readers.concat(),
        reader("last", 129, 30, "source"),
        reader("other", 128, 31, "second"),
    );
    // How many of the three readers are answered by the source, and how many by a reader before them.
    for (scheme, from_source, from_readers) in
        [("ttl", 3, 0), ("cache-data", 2, 0), ("cache-path", 1, 2), ("hybrid-cache", 1, 0)]
    {
        let dir = TestDir::new();
        let live = dir.start(&scenario, &["--set", &format!("scheme={scheme}")]).ready();
        let get = |node| dir.hoptap(&["exec", node, "--", "node-agent", "get", "item1"]);
        for node in ["source", "second", "near", "left", "right", "last", "other"] {
            wait_until("the agent listens", || {
                dir.read(&format!("run1/nodes/{node}/stderr.log")).contains("listening")
            });
        }
        assert_eq!(["left", "right", "last", "other"].map(|node| get(node).ok().len()), [64, 64, 64, 9], "{scheme}");
        let run = live.interrupt();
        let sent = |node: &str, names: &[&str]| {
            let history = run.read(&format!("nodes/{node}/history.jsonl"));
            names.iter().map(|name| history.matches(&format!(r#""message":"{name}""#)).count()).sum::<usize>()
        };
        assert_eq!(
            [sent("source", &["found", "reply"]), sent("left", &["found"]) + sent("right", &["found"])],
            [from_source, from_readers],
            "{scheme}"
        );
    }
}

#[test]
fn gossip_stays_within_its_deployment() {
    let deployment = |name: &str, size| {
        format!(
            r#"
            [[nodes]]
            name = "{name}"
            run = '''node-agent source --update-interval 3 --value-size {size} --no-fsync {CLOCK}'''

            [[nodes]]
            name = "{name}-cache"
            count = 2
            run = '''node-agent cache --source {name} --scheme fcpp-gossip --query-interval 1 --gossip-nearest 0 \
                --gossip-discovery 5 {CLOCK}'''
            "#
        )
    };
    let audit = |name| format!("{name} = 'cd {{{{ run_dir }}}}/nodes; node-agent audit --exit-zero {name}*'\n");
    let scenario = format!(
        "duration = 120\ntime_scale = 15\narea = [10, 10]\nradio = {{ loss = 0 }}\n[analysis]\n{}{}{}{}",
        audit("live"),
        audit("staging"),
        deployment("live", 20),
        deployment("staging", 30),
    );
    let dir = TestDir::new();
    let run = dir.run(&scenario, &[]);
    for name in ["live", "staging"] {
        assert!(
            run.metric(&format!("{name}.broken_promises")) == 0.0
                && run.metric(&format!("{name}.sent.share.messages")) > 5.0
        );
    }
}

#[test]
fn budget_keeps_p_in_every_prefix_for_less_than_fcpp_sends() {
    let dir = TestDir::new();
    let runs = ["scheme=fcpp", "scheme=budget"]
        .map(|scheme| dir.start("fcpp", &["--set", scheme, "--set", "duration=20min", "--set", "expect=[]"]));
    let [fcpp, budget] = runs.map(|run| run.finish().passed());
    assert!(budget.metric("cache.lowest_p") >= 0.9 && budget.metric("cache.stale_reads") > 0.0);
    assert!(budget.metric("hops_per_update") < 0.8 * fcpp.metric("hops_per_update"));
}
