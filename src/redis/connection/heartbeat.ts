import type { Cluster as RedisCluster, Redis } from 'ioredis';
import { afterTurn } from '../../host/event-loop.js';
import type { Alarm, TimerHeap } from '../../host/timer-heap.js';
import type { ClusterSettings } from '../cluster-options.js';

const SHORTEST_BEAT_MS = 200;
/** Silence is counted in beats and not by the clock, so that a pause of this process is not held against Redis. */
const PATIENCE = 4;

/** A `blocking` connection is BullMQ's, which waits for jobs. */
export type Role = 'commands' | 'subscriber' | 'blocking';

export interface SilenceListener {
  /** Called once for each silence. */
  began(error: Error): void;
  ended(error: Error): void;
}

interface Pulse {
  stream: Redis['stream'];
  bytesRead: number;
  quietBeats: number;
  patience: number;
}

/**
 * Replaces the connections that have fallen silent, as when a NAT has forgotten them or a primary has vanished.
 *
 * A quiet connection gets a PING. If that goes unanswered, a trial connection tells whether a new one would do better.
 * A Redis that is only slow keeps its connections, since it would run both the old commands and their resent copies.
 * ioredis's `socketTimeout` cannot tell the two apart, takes a blocking command for silence, and misses a subscriber's.
 */
export class Heartbeat {
  readonly #interval: number;
  readonly #pulses = new WeakMap<Redis, Pulse>();
  #trial: { readonly client: Redis; beats: number } | undefined;
  #silence: Error | undefined;
  #alarm: Alarm | undefined;
  #isStopped = false;

  constructor(
    private readonly clients: ReadonlyMap<Redis, Role>,
    private readonly openTrial: () => Redis,
    private readonly timers: TimerHeap,
    private readonly settings: Pick<ClusterSettings, 'leaseTime' | 'requestTimeout'>,
    private readonly listener: SilenceListener,
  ) {
    // A silence must be noticed before a running job loses its lease, however long `requestTimeout` is.
    const limit = Math.min(settings.requestTimeout, settings.leaseTime / 3);
    this.#interval = Math.max(SHORTEST_BEAT_MS, Math.ceil(limit / (PATIENCE + 1)));
  }

  start(): void {
    // If this process was the slow one, an answer is waiting to be read.
    if (!this.#isStopped) this.#alarm ??= this.timers.set(this.#interval, () => afterTurn(() => this.#beat()));
  }

  stop(): void {
    this.#isStopped = true;
    this.timers.clear(this.#alarm);
    this.#endTrial();
  }

  #beat(): void {
    if (this.#isStopped) return;
    this.#alarm = undefined;
    this.start();
    const unanswered = [...this.clients]
      .flatMap(([client, role]) => nodesOf(client).flatMap((node) => this.#takePulse(node, role) ?? []))
      .filter(({ quietBeats }) => quietBeats > 1);
    const overdue = unanswered.find(({ quietBeats, patience }) => quietBeats >= patience);
    if (overdue) return this.#handleSilence((overdue.quietBeats - 1) * this.#interval, unanswered);
    this.#endTrial();
    if (this.#silence) this.listener.ended(this.#silence);
    this.#silence = undefined;
  }

  #takePulse(node: Redis, role: Role): Pulse | undefined {
    // A PING would stand behind the blocking command. BullMQ itself ends a connection on which that is overdue.
    const owesAnswers = node.status === 'connect' || (node.status === 'ready' && role !== 'blocking');
    if (!owesAnswers) return undefined;
    const { stream } = node;
    const pulse = this.#pulses.get(node) ?? { stream, bytesRead: -1, quietBeats: 0, patience: PATIENCE };
    this.#pulses.set(node, pulse);
    const isQuiet = pulse.stream === stream && pulse.bytesRead === stream.bytesRead;
    Object.assign(pulse, { stream, bytesRead: stream.bytesRead, quietBeats: isQuiet ? pulse.quietBeats + 1 : 0 });
    if (pulse.quietBeats === 1 && node.status === 'ready') {
      // A refusal is an answer too.
      const answered = (): void => void (pulse.patience = PATIENCE);
      node.ping().then(answered, answered);
    }
    return pulse;
  }

  #handleSilence(duration: number, unanswered: readonly Pulse[]): void {
    const trial = (this.#trial ??= { client: this.openTrial(), beats: 0 });
    const isNewBetter = trial.client.status === 'ready';
    if (!this.#silence && (isNewBetter || duration >= this.settings.requestTimeout)) {
      this.#silence = new Error(`A connection has been silent for ${duration} ms`);
      this.listener.began(this.#silence);
    }
    if (isNewBetter) this.#replace(unanswered);
    // The trial connection may have fallen silent as well.
    if (isNewBetter || ++trial.beats > 2 * PATIENCE) this.#endTrial();
  }

  /** ioredis connects again, and resends the commands that have no answer. */
  #replace(unanswered: readonly Pulse[]): void {
    for (const pulse of unanswered) {
      // Without more patience each time, a command that takes long to upload would never get through.
      pulse.patience *= 2;
      pulse.stream.destroy();
    }
    // The connections that cannot be pinged have most likely fallen silent too.
    for (const [client, role] of this.clients) {
      if (client.status !== 'ready') continue;
      if (role === 'blocking') for (const node of nodesOf(client)) node.stream?.destroy();
      else if (role === 'subscriber' && client.isCluster) client.disconnect(true);
    }
  }

  #endTrial(): void {
    this.#trial?.client.disconnect();
    this.#trial = undefined;
  }
}

function nodesOf(client: Redis): Redis[] {
  return client.isCluster ? (client as unknown as RedisCluster).nodes() : [client];
}
