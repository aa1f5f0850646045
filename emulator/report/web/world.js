// The state of the network at any scenario time, from the data that `src/replay.rs` writes.

/**
 * @typedef {object} Replay
 * @property {number} end scenario seconds, as is every `t`
 * @property {string[]} palette
 * @property {{name: string, group: string, ipv4: string, ipv6: string, range: number}[]} nodes
 * @property {[number, number][]} wires
 * @property {[number, number] | null} area
 * @property {Bounds} bounds
 * @property {number} unit the metres in one step of a move
 * @property {{t: number, moves: number[], absent: number[]}[]} frames each node's steps in x and y since the frame
 *   before, starting from the corner of the bounds
 * @property {Sample[]} samples
 * @property {number[]} links changes of the links' flags: see `Toggles`
 * @property {number[]} states changes of the nodes' flags
 * @property {[number, string][]} marks the times and names of faults
 * @property {{from: number, to: number, title: string, tone: string}[]} spans services, steps and failures
 * @property {number} opening the time at which the page opens
 * @property {{commands: string[], lines: Line[]}} log
 */
/**
 * A time, the nodes concerned (none for all), a place among the log's commands, a kind and a text.
 * @typedef {[number, number[], number, "out" | "err" | "event" | "failed" | "gap", string]} Line
 */
/**
 * @typedef {object} Sample
 * @property {number} t
 * @property {number} connected
 * @property {number} transmissions so far
 * @property {number} dropped so far
 * @property {number[]} traffic from, to and frames for each busy link since the sample before, the busiest first
 */
/** @typedef {[number, number, number, number]} Bounds the least x and y, then the greatest */

export const CRASHED = 1;
export const ASLEEP = 2;
export const PAUSED = 4;
export const LOW_TO_HIGH = 1;
export const HIGH_TO_LOW = 2;

/** Flags on pairs of nodes. A change flips bits, so the same step plays it forward and back. */
export class Toggles {
  /** @param {number[]} changes four numbers each: milliseconds since the last, two nodes, and the bits to flip */
  constructor(changes) {
    this.changes = changes;
    /** @type {Map<number, {a: number, b: number, flags: number}>} only pairs that have a flag set */
    this.current = new Map();
    this.next = 0;
    this.millis = 0;
  }

  /** @param {number} t */
  seek(t) {
    const millis = Math.round(t * 1000);
    while (this.next < this.changes.length && this.millis + this.changes[this.next] <= millis) {
      this.millis += this.changes[this.next];
      this.flip();
      this.next += 4;
    }
    while (this.millis > millis) {
      this.next -= 4;
      this.flip();
      this.millis -= this.changes[this.next];
    }
  }

  flip() {
    const [a, b, bits] = this.changes.slice(this.next + 1, this.next + 4);
    const flags = this.flags(a, b) ^ bits;
    if (flags) this.current.set(pairKey(a, b), { a, b, flags });
    else this.current.delete(pairKey(a, b));
  }

  /**
   * @param {number} a
   * @param {number} b
   */
  flags(a, b) {
    return this.current.get(pairKey(a, b))?.flags ?? 0;
  }
}

/**
 * One number for two nodes, in either order.
 * @param {number} a
 * @param {number} b
 */
export function pairKey(a, b) {
  const high = Math.max(a, b);
  return (high * (high + 1)) / 2 + Math.min(a, b);
}

export class World {
  /** @param {Replay} replay */
  constructor(replay) {
    this.replay = replay;
    this.links = new Toggles(replay.links);
    this.states = new Toggles(replay.states);
    this.wires = new Set(replay.wires.map(([a, b]) => pairKey(a, b)));
    this.t = 0;
    /** Each node's x and y in metres; NaN while it is absent. */
    this.positions = new Float64Array(2 * replay.nodes.length).fill(NaN);
    /** The traffic of the stretch between two samples that holds `t`. */
    this.stretch = { seconds: 1, connected: 0, transmissions: 0, dropped: 0, traffic: /** @type {number[]} */ ([]) };

    const steps = new Int32Array(this.positions.length);
    this.frames = replay.frames.map(({ t, moves, absent }) => {
      moves.forEach((move, i) => (steps[i] += move));
      const positions = Float64Array.from(steps, (step, i) => replay.bounds[i % 2] + step * replay.unit);
      for (const node of absent) positions.fill(NaN, 2 * node, 2 * node + 2);
      return { t, positions };
    });

    /** @type {Map<string, {colour: string, size: number}>} */
    this.roles = new Map();
    for (const { group } of replay.nodes) {
      const role = this.roles.get(group) ?? { colour: "", size: 0 };
      this.roles.set(group, { ...role, size: role.size + 1 });
    }
    // A role that most nodes of a large network have is the backdrop, and takes the grey at the palette's end.
    const colours = replay.palette.slice(0, -1);
    let used = 0;
    for (const role of this.roles.values()) {
      const backdrop = this.roles.size > 1 && role.size > Math.max(20, replay.nodes.length / 2);
      role.colour = backdrop ? replay.palette[colours.length] : colours[used++ % colours.length];
    }
  }

  /** @param {number} t */
  seek(t) {
    this.t = Math.min(Math.max(t, 0), this.replay.end);
    this.links.seek(this.t);
    this.states.seek(this.t);

    const frame = Math.max(
      this.frames.findLastIndex((one) => one.t <= this.t),
      0,
    );
    const [from, to = from] = this.frames.slice(frame, frame + 2);
    const share = from && to.t > from.t ? Math.max(this.t - from.t, 0) / (to.t - from.t) : 0;
    from?.positions.forEach((value, i) => (this.positions[i] = value + (share * (to.positions[i] - value) || 0)));

    const { samples } = this.replay;
    const sample = Math.max(
      samples.findLastIndex((one) => one.t < this.t),
      0,
    );
    const [before, after = before] = samples.slice(sample, sample + 2);
    if (!before) return;
    this.stretch = {
      seconds: after.t - before.t || 1,
      connected: (this.t < after.t ? before : after).connected,
      transmissions: after.transmissions - before.transmissions,
      dropped: after.dropped - before.dropped,
      traffic: after.traffic,
    };
  }

  /** @param {number} node */
  state(node) {
    return this.states.flags(node, node);
  }

  /** @param {number} node */
  neighbours(node) {
    const pairs = [...this.links.current.values()].map(({ a, b }) => [a, b]).concat(this.replay.wires);
    return [...new Set(pairs.filter((pair) => pair.includes(node)).map(([a, b]) => a + b - node))].sort(
      (a, b) => a - b,
    );
  }
}
