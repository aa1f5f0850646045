//! `node-agent model`.

use clap::{Args, Subcommand, value_parser};
use node_agent_model::{FangLin, Huang, Kahol, Quantity};

use crate::{Error, print, values};

#[derive(Args)]
pub struct Options {
    #[command(subcommand)]
    paper: Paper,
    /// Print JSON, in which an endless value is null
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Paper {
    /// FCPP's time-out and cost (Huang et al.; Ruban et al. build on it)
    #[command(visible_aliases = ["huang", "ruban"])]
    Fcpp(HuangOptions),
    /// α, β, θ and the costs of poll and callback (Fang and Lin)
    #[command(visible_alias = "callback")]
    FangLin(FangLinOptions),
    /// The miss ratio and delay of AS (Kahol et al.)
    #[command(visible_alias = "as")]
    Kahol(KaholOptions),
}

fn seconds(text: &str) -> Result<f64, String> {
    values::time(text).map(|time| time.as_secs_f64())
}

fn interval(text: &str) -> Result<f64, String> {
    values::positive_time(text).map(|time| time.as_secs_f64())
}

#[derive(Args)]
struct HuangOptions {
    /// δ: the staleness that counts as consistent
    #[arg(long, value_name = "TIME", default_value = "5", value_parser = seconds)]
    delta: f64,
    /// The share of reads that must be consistent
    #[arg(short, long, value_name = "SHARE", default_value = "0.9", value_parser = values::number(0.0..=1.0))]
    p: f64,
    /// D: how long a write waits for acknowledgements
    #[arg(long, value_name = "TIME", default_value = "2", value_parser = seconds)]
    update_delay: f64,
    /// 1/w: the mean time between writes
    #[arg(long, value_name = "TIME", default_value = "20", value_parser = interval)]
    update_interval: f64,
    /// 1/r: the mean time between reads at each cache
    #[arg(long, value_name = "TIME", default_value = "5", value_parser = interval)]
    query_interval: f64,
    /// N: the number of caches
    #[arg(long, value_name = "N", default_value = "10", value_parser = value_parser!(u32).range(1..))]
    caches: u32,
    /// Σ p_k·I(k) / N: the share of caches that hold a lease and miss its invalidation
    #[arg(long, value_name = "SHARE", default_value = "0.3", value_parser = values::number(0.0..=1.0))]
    miss: f64,
    /// The mean number of hops to the source
    #[arg(long, value_name = "N", default_value = "2.9", value_parser = values::number(1.0..=255.0))]
    hops: f64,
}

#[derive(Args)]
struct FangLinOptions {
    /// 1/λ: the mean time between writes
    #[arg(long, value_name = "TIME", default_value = "20", value_parser = interval)]
    update_interval: f64,
    /// 1/μ: the mean time between reads at each cache
    #[arg(long, value_name = "TIME", default_value = "5", value_parser = interval)]
    query_interval: f64,
    /// v: the variance of that time, in s² [default: the mean squared, as for Poisson reads]
    #[arg(long, value_name = "V", value_parser = values::number(1e-9..=1e18))]
    variance: Option<f64>,
    /// x: the cost of a control message
    #[arg(long, value_name = "COST", default_value = "1", value_parser = values::number(0.0..=1e9))]
    control: f64,
    /// y: the cost of a value
    #[arg(long, value_name = "COST", default_value = "10", value_parser = values::number(0.0..=1e9))]
    data: f64,
    /// N: the handsets below a gateway, with two levels
    #[arg(long, value_name = "N", default_value = "100", value_parser = value_parser!(u32).range(1..))]
    handsets: u32,
    /// What a message above the gateway costs, as a share of one below
    #[arg(long, value_name = "SHARE", default_value = "0.5", value_parser = values::number(0.0..=1e9))]
    upper_share: f64,
    /// γ: the share of reads whose item has not been evicted from the cache
    #[arg(long, value_name = "SHARE", default_value = "1", value_parser = values::number(0.0..=1.0))]
    retained: f64,
    /// γ_II: the same under callback, where an invalidation frees room [default: --retained]
    #[arg(long, value_name = "SHARE", value_parser = values::number(0.0..=1.0))]
    callback_retained: Option<f64>,
}

#[derive(Args)]
struct KaholOptions {
    /// N: the hosts in the cell
    #[arg(long, value_name = "N", default_value = "25", value_parser = value_parser!(u32).range(1..))]
    hosts: u32,
    /// M: the number of items
    #[arg(long, value_name = "N", default_value = "100", value_parser = value_parser!(u32).range(1..))]
    items: u32,
    /// 1/λ: the mean time between reads at a host that is awake
    #[arg(long, value_name = "TIME", default_value = "120", value_parser = interval)]
    query_interval: f64,
    /// 1/μ: the mean time between writes to each item
    #[arg(long, value_name = "TIME", default_value = "10000", value_parser = interval)]
    item_lifetime: f64,
    /// s: the share of the time for which a host sleeps
    #[arg(long, value_name = "SHARE", default_value = "0.2", value_parser = values::number(0.0..=0.999))]
    sleep: f64,
    /// 1/ω: the mean length of a sleep and a waking spell together
    #[arg(long, value_name = "TIME", default_value = "1800", value_parser = interval)]
    cycle: f64,
    /// The size of a query and of an invalidation
    #[arg(long, value_name = "BYTES", default_value = "64", value_parser = value_parser!(u32).range(1..))]
    control: u32,
    /// The size of an answer
    #[arg(long, value_name = "BYTES", default_value = "1200", value_parser = value_parser!(u32).range(1..))]
    data: u32,
    /// C: the channel's rate, in bits a second
    #[arg(long, value_name = "RATE", default_value = "10000", value_parser = values::number(1.0..=1e12))]
    channel: f64,
}

impl Paper {
    fn evaluate(self) -> Vec<Quantity> {
        match self {
            Paper::Fcpp(o) => Huang::evaluate(&Huang {
                delta: o.delta,
                p: o.p,
                update_delay: o.update_delay,
                update_rate: o.update_interval.recip(),
                query_rate: o.query_interval.recip(),
                caches: o.caches.into(),
                miss: o.miss,
                hops: o.hops,
            }),
            Paper::FangLin(o) => FangLin::evaluate(&FangLin {
                update_rate: o.update_interval.recip(),
                query_rate: o.query_interval.recip(),
                variance: o.variance.unwrap_or(o.query_interval.powi(2)),
                control: o.control,
                data: o.data,
                handsets: o.handsets.into(),
                upper_share: o.upper_share,
                poll_retained: o.retained,
                callback_retained: o.callback_retained.unwrap_or(o.retained),
            }),
            Paper::Kahol(o) => Kahol::evaluate(&Kahol {
                hosts: o.hosts.into(),
                items: o.items.into(),
                query_rate: o.query_interval.recip(),
                update_rate: o.item_lifetime.recip(),
                sleep: o.sleep,
                cycle_rate: o.cycle.recip(),
                control: o.control.into(),
                data: o.data.into(),
                channel: o.channel,
            }),
        }
    }
}

impl Options {
    pub fn run(self) -> Result<(), Error> {
        let quantities = self.paper.evaluate();
        let text = if self.json {
            let object: serde_json::Map<_, _> = quantities.iter().map(|q| (q.name.into(), q.value.into())).collect();
            format!("{:#}\n", serde_json::Value::Object(object))
        } else {
            let width = quantities.iter().map(|q| q.name.len()).max().unwrap_or(0);
            quantities.iter().map(|q| format!("{:width$}  {:>10.4}  {}\n", q.name, q.value, q.meaning)).collect()
        };
        print(text.as_bytes())
    }
}
