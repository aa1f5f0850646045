//! The tables as a JSON Schema.

use serde_json::{Value, json};

use super::Scenario;

pub(crate) fn top_level_keys() -> Vec<String> {
    let schema = schemars::schema_for!(Scenario);
    schema.get("properties").and_then(Value::as_object).into_iter().flatten().map(|(key, _)| key.clone()).collect()
}

/// The JSON Schema of scenario files, for editors.
pub fn schema() -> Value {
    let generator = schemars::generate::SchemaSettings::draft07().into_generator();
    let mut schema = generator.into_root_schema_for::<Scenario>().to_value();
    allow_templates(&mut schema);
    schema
}

/// Any value may be a template, which the types cannot say.
fn allow_templates(schema: &mut Value) {
    let or_template = |inner: &mut Value| {
        let description = inner.get("description").cloned();
        *inner = json!({ "anyOf": [inner.take(), { "type": "string", "pattern": "\\{[{%]" }] });
        if let Some(description) = description {
            inner["description"] = description;
        }
    };
    match schema {
        Value::Array(schemas) => schemas.iter_mut().for_each(allow_templates),
        Value::Object(keywords) => {
            keywords.values_mut().for_each(allow_templates);
            // A template for a model's name fits every model.
            if let Some(choices) = keywords.remove("oneOf") {
                keywords.insert("anyOf".into(), choices);
            }
            if let Some(Value::Object(properties)) = keywords.get_mut("properties") {
                properties.values_mut().for_each(or_template);
            }
            keywords.get_mut("items").filter(|items| items.is_object()).map(or_template);
        }
        _ => {}
    }
}
