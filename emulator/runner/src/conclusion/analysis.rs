//! Running an analysis, and reading what it prints.

use hoptap_linux::process::{Home, Keeper, Launcher, News, Order, describe_exit};
use hoptap_record::{Failure, Figures, RunFolder};
use serde_json::Value;
use tokio::sync::mpsc::UnboundedReceiver;

use crate::RunError;
use crate::error::Writing;
use crate::supervisor::Input;
use crate::supervisor::nodes::log_tail;

const LONGEST_OUTPUT: u64 = 64 << 20;

/// What an analysis has given. One that fails may still have printed its figures.
#[derive(Default)]
pub(super) struct Analysed {
    pub metrics: Option<Value>,
    pub figures: Option<Figures>,
    pub failure: Option<Failure>,
}

pub(crate) struct Analyst<'a> {
    pub launcher: &'a Launcher,
    pub folder: &'a RunFolder,
    pub inputs: &'a mut UnboundedReceiver<Input>,
}

impl Analyst<'_> {
    /// It runs in the run folder and on the host's network, but under a keeper, so that it cannot outlive hoptap.
    pub(super) async fn analyse(
        &mut self,
        name: &str,
        command: &str,
        environment: &[(String, String)],
    ) -> Result<Analysed, RunError> {
        let output = self.folder.analysis(name);
        std::fs::create_dir_all(&output).writing(&output)?;
        let logs = RunFolder::logs(&output);
        let home =
            Home { folder: self.folder.path().to_owned(), logs: logs.clone(), log_limit: LONGEST_OUTPUT, node: None };
        let keeper = self.launcher.keep(home, None)?;
        keeper.ready().await?;
        keeper.order(&Order::Run { id: 0, command: command.into(), environment: environment.into() });
        let mut reason = self.wait_for(&keeper).await;
        keeper.order(&Order::Kill);
        while keeper.news().await.is_some() {}

        let mut analysed = Analysed::default();
        match serde_json::from_slice::<Value>(&std::fs::read(&logs[0]).unwrap_or_default()) {
            Ok(mut metrics) => {
                match metrics.as_object_mut().and_then(|table| table.shift_remove("report")).map(serde_json::from_value)
                {
                    Some(Err(error)) => {
                        reason = reason.or(Some(format!("printed a `report` that cannot be drawn: {error}")))
                    }
                    figures => analysed.figures = figures.and_then(Result::ok),
                }
                analysed.metrics = Some(metrics);
            }
            Err(error) => reason = reason.or(Some(format!("did not print one JSON value: {error}"))),
        }
        let name = format!("analysis.{name}");
        analysed.failure =
            reason.map(|reason| Failure { name, command: command.into(), reason, log_tail: log_tail(&output) });
        Ok(analysed)
    }

    /// How the command failed, if it did.
    async fn wait_for(&mut self, keeper: &Keeper) -> Option<String> {
        loop {
            tokio::select! {
                news = keeper.news() => match news {
                    Some(News::Exited { status, signal, .. }) => return describe_exit(status, signal),
                    Some(News::LogCut(complaint)) => return Some(format!("could not be read: {complaint}")),
                    Some(_) => {}
                    None => return Some("was killed from outside".into()),
                },
                input = self.inputs.recv() => if matches!(input, Some(Input::Interrupt)) {
                    return Some("was interrupted".into());
                },
            }
        }
    }
}
