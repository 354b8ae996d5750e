import type { ObstacleWatcher } from '../../rules/claim.js';
import type { JobFeature, JobHost, JobRecord } from '../core/job-record.js';
import type { Throttle } from '../line/ticket.js';
import { NONE, RUNNING, type JobState } from '../values/job-state.js';
import { Answering } from './callers.js';

/** Holds back the later jobs of a key until a cancelled one has stopped. */
class Predecessor implements Throttle {
  watcher: ObstacleWatcher | undefined;
  readonly reason = 'replacing';

  constructor(public awaits: JobRecord | undefined) {}

  get description(): string {
    return `job ${this.awaits?.label}, which it replaces, to stop`;
  }

  blocks(): boolean {
    return this.awaits !== undefined;
  }

  open(): void {
    this.awaits = undefined;
    this.watcher?.obstacleMoved();
  }
}

/**
 * The jobs that have one `share` or `replace` key. It lasts as long as one of them is unfinished.
 *
 * Say A runs, B replaces A, and C replaces B. B ends at once, since it never started. C is now the latest, and A is
 * still the predecessor, for which C waits as B did.
 */
class KeyState {
  latest: JobRecord | undefined;
  predecessor: Predecessor | undefined;
}

const keysByHost = new WeakMap<JobHost, Map<unknown, KeyState>>();

function keysOf(host: JobHost): Map<unknown, KeyState> {
  let keys = keysByHost.get(host);
  if (keys === undefined) keysByHost.set(host, (keys = new Map()));
  return keys;
}

/** The `share` and `replace` options. The job takes its key only once it is scheduled, which may be refused. */
export class JobKey implements JobFeature {
  /** The job that had the key before, until `cancelFormer`. */
  #former: JobRecord | undefined;
  #state: KeyState | undefined;
  /** With false, the job takes its key only at `takeLate`. */
  takesKeyWhenScheduled = true;

  constructor(
    readonly key: unknown,
    private readonly inheritsCallers: boolean,
  ) {}

  /** The job with `key`, if it has a run in progress or to come that is not cancelled. */
  static find(host: JobHost, key: unknown): JobRecord | undefined {
    const record = keysOf(host).get(key)?.latest;
    const isLive = record?.state === NONE ? record.extras?.rerun?.canceled === false : !record?.run?.wasCanceled;
    return isLive ? record : undefined;
  }

  /** The job that has `key`, and the one that must stop before it can start. */
  static holdersOf(host: JobHost, key: unknown): JobRecord[] {
    const state = keysOf(host).get(key);
    return [state?.latest, state?.predecessor?.awaits].filter((record) => record !== undefined);
  }

  /** The job that starts only after `record`, which has this key, has stopped. */
  successorOf(record: JobRecord): JobRecord | undefined {
    return this.#state?.predecessor?.awaits === record ? this.#state.latest : undefined;
  }

  /** To be called before `record` is scheduled. */
  addTo(record: JobRecord): void {
    record.addFeature(this);
    this.#queueBehindRunning(record);
  }

  /** For a job that is scheduled, and has been kept from starting. */
  takeLate(record: JobRecord): void {
    this.#queueBehindRunning(record);
    this.#takeKey(record);
  }

  /** To be called after that, since a cancel runs users' code. */
  cancelFormer(): void {
    const former = this.#former;
    this.#former = undefined;
    former?.host.cancel(former);
  }

  stateChanged(record: JobRecord, from: JobState): void {
    const state = this.#state;
    if (from === NONE && state === undefined && this.takesKeyWhenScheduled) return this.#takeKey(record);
    if (record.state !== NONE || state?.predecessor?.awaits !== record) return;
    state.predecessor.open();
    state.predecessor = undefined;
  }

  /** A series keeps its key from run to run. */
  settled(record: JobRecord): void {
    if (record.state !== NONE) return;
    record.removeFeature(this);
    const state = this.#state;
    if (state === undefined) return;
    const keys = keysOf(record.host);
    if (state.latest === record) state.latest = undefined;
    if (!state.latest && !state.predecessor && keys.get(this.key) === state) keys.delete(this.key);
  }

  #queueBehindRunning(record: JobRecord): void {
    const state = keysOf(record.host).get(this.key);
    if (state?.latest?.state === RUNNING) state.predecessor ??= new Predecessor(state.latest);
    const predecessor = state?.predecessor;
    if (predecessor && !record.throttles?.includes(predecessor))
      record.changeThrottles((others) => [predecessor, ...others]);
  }

  #takeKey(record: JobRecord): void {
    const keys = keysOf(record.host);
    const state = (this.#state = keys.get(this.key) ?? new KeyState());
    keys.set(this.key, state);
    const former = (this.#former = state.latest);
    state.latest = record;
    if (former && this.inheritsCallers) Answering.of(former).handOver(former, record);
  }
}
