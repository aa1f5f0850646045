//! `--prefix PREFIX SETTINGS`.

use node_agent_protocol::PrefixRule;

use crate::values;

/// Each rule, and the source that it names. `words` are prefixes and their settings in turn.
pub fn parse(words: &[String]) -> Result<Vec<(PrefixRule, Option<&str>)>, String> {
    let mut rules: Vec<(PrefixRule, _)> = Vec::new();
    for [prefix, settings] in words.as_chunks().0 {
        let parsed = match rules.iter().any(|(rule, _)| rule.prefix == *prefix) {
            true => Err("it is given twice; join its settings with commas".into()),
            false if prefix.is_empty() => Err("it is empty; use --delta, -p and --source for all keys".into()),
            false => rule(prefix, settings),
        };
        rules.push(parsed.map_err(|problem| format!("--prefix {prefix:?}: {problem}"))?);
    }
    Ok(rules)
}

fn rule<'a>(prefix: &str, settings: &'a str) -> Result<(PrefixRule, Option<&'a str>), String> {
    let (mut rule, mut source) = (PrefixRule { prefix: prefix.into(), ..PrefixRule::default() }, None);
    for setting in settings.split(',') {
        match setting.split_once('=').map(|(name, value)| (name.trim(), value.trim())) {
            Some(("delta", value)) => {
                rule.delta = Some(values::time(value).map_err(|fix| format!("for delta, {fix}"))?)
            }
            Some(("p", value)) => {
                rule.p = Some(values::number(0.0..=1.0)(value).map_err(|fix| format!("for p, {fix}"))?)
            }
            Some(("source", value)) => source = Some(value),
            _ => return Err(format!("{setting:?} is no setting; give any of delta=TIME,p=SHARE,source=HOST")),
        }
    }
    Ok((rule, source))
}
