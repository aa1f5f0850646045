//! Answering the control socket.

use std::time::Instant;

use hoptap_input::InputError;
use hoptap_record::NodeSummary;
use hoptap_scenario::Plan;
use hoptap_world::{NodeCounters, NodeId, NodeState, World};
use serde_json::{Value, json};

use super::{Input, Supervisor};
use crate::control::server::{Answer, Reply};
use crate::control::{self, Entrance, NodeView, Request, Status};
use crate::frame_loop::FrameLoop;

impl Supervisor<'_> {
    pub(super) async fn answer(&mut self, request: Request, reply: Reply) {
        let plan = self.stage.plan;
        let value = match request {
            Request::Status {} => Ok(json!(self.status())),
            Request::Nodes { nodes } => self.view(&nodes).await,
            Request::Route { from, to } => self.route(&from, &to).await,
            Request::Counters {} => {
                NodeId::all(plan.nodes.len()).for_each(|id| self.count_drops(id));
                self.consult(|frame_loop| frame_loop.measured().into_metrics().into()).await
            }
            Request::Enter { node } => self.entrance(&node).await,
            Request::Stop {} => self.stage.inputs.send(Input::Interrupt).map(|()| Value::Null).map_err(|_| ended()),
            Request::Capture { nodes } => return drop(reply.send(plan.names.select(&nodes).map(Answer::Capture))),
            Request::Fault { fault } => match plan.faults_of(fault) {
                // The answer queues up behind the notices that the faults cause.
                Ok(faults) => {
                    let inputs = self.stage.inputs.clone();
                    return self.frame_loop.tell(move |frame_loop| {
                        frame_loop.apply(&faults);
                        let _ = inputs.send(Input::Done(reply));
                    });
                }
                Err(error) => Err(error),
            },
        };
        let _ = reply.send(value.map(Answer::Value));
    }

    async fn consult<T: Send + 'static>(
        &self,
        call: impl FnOnce(&mut FrameLoop) -> T + Send + 'static,
    ) -> Result<T, InputError> {
        self.frame_loop.ask(call).await.ok_or_else(ended)
    }

    fn status(&self) -> Status {
        let plan = self.stage.plan;
        Status {
            version: control::VERSION,
            id: self.stage.run_id.clone().unwrap_or_default(),
            scenario: plan.name.clone(),
            folder: self.stage.folder.path().to_owned(),
            nodes: plan.nodes.len(),
            time: self.frame_loop.clock.scenario(Instant::now()).seconds(),
            duration: plan.duration,
        }
    }

    async fn view(&self, names: &[String]) -> Result<Value, InputError> {
        let plan = self.stage.plan;
        let nodes =
            if names.is_empty() { NodeId::all(plan.nodes.len()).collect() } else { plan.names.select(names)? };
        let look = |world: &World, id: NodeId| {
            (
                id,
                world.state(id),
                world.position(id),
                world.neighbours(id).collect::<Vec<_>>(),
                world.counters().nodes[id],
            )
        };
        let seen: Vec<_> =
            self.consult(move |this| nodes.into_iter().map(|id| look(&this.world, id)).collect()).await?;
        let views = seen.into_iter().map(|(id, state, position, neighbours, counters)| NodeView {
            counters: node_summary(plan, id, counters),
            group: plan.nodes[id].group.clone(),
            ipv4: id.ipv4().to_string(),
            ipv6: id.ipv6().to_string(),
            state: state_name(state).into(),
            position: position.map(|at| [at.x, at.y, at.z]),
            neighbours: neighbours.into_iter().map(|other| plan.names.of(other).to_owned()).collect(),
        });
        Ok(json!(views.collect::<Vec<_>>()))
    }

    async fn route(&self, from: &str, to: &str) -> Result<Value, InputError> {
        let names = &self.stage.plan.names;
        let (from, to) = (names.node(from)?, names.node(to)?);
        let path = self.consult(move |frame_loop| frame_loop.world.route(from, to)).await?;
        Ok(json!(path.map(|path| path.into_iter().map(|node| names.of(node)).collect::<Vec<_>>())))
    }

    async fn entrance(&mut self, name: &str) -> Result<Value, InputError> {
        let id = self.stage.plan.names.node(name)?;
        if self.stage.nodes[id].is_crashed {
            return Err(
                InputError::new(format!("`{name}` has crashed")).mend(format!("`hoptap ctl restart {name}` boots it"))
            );
        }
        if self.stage.nodes[id].keeper.is_none() {
            self.stage.settle(&[id]).await.map_err(|error| InputError::new(error.to_string()))?;
        }
        let (_, pid) = self.stage.nodes[id].keeper.as_ref().ok_or_else(ended)?;
        Ok(json!(Entrance { pid: *pid, environment: self.environment(Some(id)) }))
    }
}

fn ended() -> InputError {
    InputError::new("the run is ending")
}

pub(super) fn node_summary(plan: &Plan, id: NodeId, counters: NodeCounters) -> NodeSummary {
    let NodeCounters { transmissions, bytes, delivered, dropped } = counters;
    NodeSummary { name: plan.nodes[id].name.clone(), transmissions, bytes, delivered, dropped }
}

fn state_name(state: NodeState) -> &'static str {
    let names =
        [(state.crashed, "crashed"), (state.absent, "absent"), (state.asleep, "asleep"), (state.paused, "paused")];
    names.into_iter().find(|(holds, _)| *holds).map_or("up", |(_, name)| name)
}
