//! Every released request of the control socket, as a user's script sends it, and the released keys of its answer.

use serde_json::{Value, json};

use super::{assert_includes, read_sample};
use crate::support::{TestDir, chain};

fn faults() -> [Value; 15] {
    [
        json!({ "pause": "n1" }),
        json!({ "resume": ["n1"] }),
        json!({ "sleep": "n2" }),
        json!({ "wake": "n2" }),
        json!({ "crash": "n4" }),
        json!({ "restart": "n4" }),
        json!({ "partition": ["n1", "n2"] }),
        json!({ "partition": [["n1"], ["n2", "n3"]] }),
        json!({ "cut": ["n1", "n2"] }),
        json!({ "heal": ["n1", "n2"] }),
        json!({ "heal": true }),
        json!({ "move": "n5", "to": [150, 5] }),
        json!({ "move": "n5", "to": [150, 0, 1], "speed": 100 }),
        json!({ "link": ["n1", "n2"], "up": true, "loss": "5%", "delay": "2ms", "jitter": 0, "rate": "1Mbit", "one_way": true }),
        json!({ "link": ["n1", "n2"] }),
    ]
}

#[test]
fn every_request_is_still_answered_with_its_keys() {
    let dir = TestDir::new();
    let live = dir.start(&chain("", ""), &[]).ready();
    let ask = |request: Value, released: Value| {
        assert_includes(&live.request(&request.to_string()), &released, true, &request.to_string());
    };
    let status = json!({
        "version": "<number>", "id": "<text>", "scenario": "run1", "folder": live.folder.canonicalize().unwrap(),
        "nodes": 5, "time": "<number>", "duration": 300,
    });
    ask(json!({ "command": "status" }), json!({ "ok": status }));
    let node = json!({
        "name": "n2", "group": "n2", "ipv4": "10.0.0.2", "ipv6": "fd00::2", "state": "up", "position": [60, 0, 0],
        "neighbours": ["n1", "n3"], "transmissions": "<number>", "bytes": "<number>", "delivered": "<number>",
        "dropped": { "loss": 0, "range": 0, "no_route": 0, "down": 0, "queue": 0, "malformed": 0, "overload": 0 },
    });
    ask(json!({ "command": "nodes", "nodes": ["n2"] }), json!({ "ok": [node] }));
    ask(json!({ "command": "nodes" }), json!({ "ok": [{ "name": "n1" }, node, {}, {}, { "name": "n5" }] }));
    let route = json!({ "command": "route", "from": "n1", "to": "n3" });
    ask(route.clone(), json!({ "ok": ["n1", "n2", "n3"] }));
    ask(json!({ "command": "capture" }), json!({ "ok": null }));
    ask(json!({ "command": "capture", "nodes": ["n1"] }), json!({ "ok": null }));
    ask(json!({ "command": "route", "from": "n1", "to": "n33" }), json!({ "error": "<text>", "mend": "<text>" }));

    let entrance = live.request(r#"{"command": "enter", "node": "n1"}"#);
    assert!(entrance["ok"]["pid"].is_u64(), "{entrance}");
    for name in ["HOPTAP_NODE", "HOPTAP_RUN", "HOPTAP_RUN_DIR", "HOPTAP_TIME_SCALE", "HOPTAP_EPOCH"] {
        let pairs = entrance["ok"]["environment"].as_array().unwrap();
        assert!(pairs.iter().any(|pair| pair[0] == name && pair[1].is_string()), "{name}: {entrance}");
    }

    dir.shell("n1", "ping -c 1 -W 60 n2").ok();
    let mut summary: Value = serde_json::from_str(&read_sample("study/run/summary.json")).unwrap();
    let [net, timing, topology] = ["net", "timing", "topology"].map(|key| summary["metrics"][key].take());
    let counters = json!({ "ok": { "net": net, "timing": timing, "topology": topology } });
    assert_includes(&live.request(r#"{"command": "counters"}"#), &counters, false, "counters");

    let apply = |fault: Value| ask(json!({ "command": "fault", "fault": fault }), json!({ "ok": null }));
    faults().into_iter().for_each(apply);
    for (verb, state) in [("pause", "paused"), ("sleep", "asleep"), ("crash", "crashed")] {
        apply(json!({ verb: "n2" }));
        ask(json!({ "command": "nodes", "nodes": ["n2"] }), json!({ "ok": [{ "state": state }] }));
    }
    ask(route, json!({ "ok": null }));
    ask(json!({ "command": "stop" }), json!({ "ok": null }));
    assert_eq!(live.finish().passed().summary()["ended"], "interrupted");
}
