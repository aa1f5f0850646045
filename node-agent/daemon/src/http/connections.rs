//! Accepts HTTP connections, and sees to it that stalled clients cannot lock others out.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::Router;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use nix::sys::resource::{Resource, getrlimit};
use tokio::net::TcpListener;
use tokio::task::JoinHandle;
use tokio::time::sleep;

/// How long a client may take over a request's head, over its body, and between requests.
pub(super) const CLIENT_TIMEOUT: Duration = Duration::from_secs(20);

const MAX_CONNECTIONS: u64 = 4096;

/// The descriptors that are left for the agent's own sockets and files, and for looking names up.
const OWN_DESCRIPTORS: u64 = 32;

/// A connection that has been idle for less may not have been read yet, and is not closed to make room.
const GRACE: Duration = Duration::from_millis(250);

const PAUSE: Duration = Duration::from_millis(20);

/// Since when it has been the client's turn; `None` while the connection waits for the agent.
#[derive(Clone)]
pub(super) struct Activity(Arc<Mutex<Option<Instant>>>);

impl Activity {
    pub fn set_waiting(&self, waiting: bool) {
        *self.0.lock().expect("nothing panics under this lock") = (!waiting).then(Instant::now);
    }

    fn idle_for(&self) -> Duration {
        self.0.lock().expect("nothing panics under this lock").map_or(Duration::ZERO, |since| since.elapsed())
    }
}

pub(crate) async fn serve(listener: TcpListener, router: Router) {
    let descriptors = getrlimit(Resource::RLIMIT_NOFILE).map_or(1024, |(soft, _)| soft);
    let limit = descriptors.saturating_sub(OWN_DESCRIPTORS).clamp(4, MAX_CONNECTIONS) as usize;
    let mut open: Vec<(JoinHandle<()>, Activity)> = Vec::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            sleep(PAUSE).await;
            continue;
        };
        open.retain(|(task, _)| !task.is_finished());
        while open.len() >= limit {
            make_room(&mut open).await;
        }
        let activity = Activity(Arc::new(Mutex::new(Some(Instant::now()))));
        let (routes, own) = (TowerToHyperService::new(router.clone()), activity.clone());
        let service = service_fn(move |mut request: hyper::Request<hyper::body::Incoming>| {
            request.extensions_mut().insert(own.clone());
            routes.call(request)
        });
        let mut builder = http1::Builder::new();
        builder.timer(TokioTimer::new()).header_read_timeout(CLIENT_TIMEOUT);
        let connection = builder.serve_connection(TokioIo::new(stream), service);
        open.push((tokio::spawn(async { drop(connection.await) }), activity));
    }
}

/// Closes the connection that has been idle longest, or waits a little.
async fn make_room(open: &mut Vec<(JoinHandle<()>, Activity)>) {
    let idle = open.iter().enumerate().map(|(position, (_, activity))| (activity.idle_for(), position));
    match idle.max().filter(|(idle, _)| *idle > GRACE) {
        Some((_, position)) => {
            let (task, _) = open.swap_remove(position);
            task.abort();
            drop(task.await);
        }
        None => sleep(PAUSE).await,
    }
    open.retain(|(task, _)| !task.is_finished());
}
