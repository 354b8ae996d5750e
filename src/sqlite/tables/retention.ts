import { TimerHeap, type Alarm } from '../../host/timer-heap.js';
import type { Statement } from '../file/driver.js';
import { fromStoredText } from '../file/format.js';
import type { FullRow } from './job-row.js';
import { isJoined } from './join-table.js';
import type { Store } from './store.js';

const MOST_AT_ONCE = 200;
const SHORTEST_PERIOD_MS = 10;
const LONGEST_PERIOD_MS = 60_000;
/** Each sweep looks at the old jobs that are spared, so it comes less often where they are many. */
const PAUSE_FOR_EACH_SPARED_MS = 0.1;

const ENDED_STATES = ['succeeded', 'failed', 'canceled'];

type OldJob = Pick<FullRow, 'place' | 'sort_key'> & {
  /** The id, if it has begun as a workflow. */
  readonly workflow: string | null;
  readonly is_spared: number;
};

/** How far a sweep has got. */
interface Sweep {
  /** An index of `ENDED_STATES`, or their number once the sweep is over. */
  readonly state: number;
  readonly after: Pick<FullRow, 'place' | 'sort_key'>;
  readonly spared: number;
}

const START: Sweep = { state: 0, after: { sort_key: Number.MIN_SAFE_INTEGER, place: 0 }, spared: 0 };

/**
 * Removes the jobs that ended more than `retention` ago. It keeps no process alive by waiting.
 * It spares children, which go with their workflow, and the jobs that an unfinished job has joined.
 */
export class Retention {
  readonly #timers = new TimerHeap();
  #oldJobs: Statement<OldJob> | undefined;
  #alarm: Alarm | undefined;

  constructor(
    private readonly store: Store,
    private readonly retention: number,
  ) {
    if (retention < Infinity) this.#goOn(START);
  }

  /** Once the journal is closed. */
  stop(): void {
    this.#timers.clear(this.#alarm);
  }

  #goOn(from: Sweep): void {
    this.store.journal.write({
      needsNoSync: true,
      apply: () => this.#removeSome(from),
      committed: (sweep) => {
        const isOver = sweep.state === ENDED_STATES.length;
        const period = Math.max(this.retention / 2, SHORTEST_PERIOD_MS, sweep.spared * PAUSE_FOR_EACH_SPARED_MS);
        // In the next turn, so that a close need not wait for a long sweep.
        const pause = isOver ? Math.min(period, LONGEST_PERIOD_MS) : 0;
        this.#alarm = this.#timers.set(pause, () => this.#goOn(isOver ? START : sweep), false);
      },
    });
  }

  #removeSome({ state, after, spared }: Sweep): Sweep {
    const { jobs, workflows } = this.store;
    const places: number[] = [];
    let room = MOST_AT_ONCE;
    while (room > 0 && state < ENDED_STATES.length) {
      for (const job of this.#find(ENDED_STATES[state]!, after, room)) {
        const id = job.is_spared || job.workflow === null ? undefined : fromStoredText(job.workflow);
        if (id !== undefined) room -= workflows.removeChildren(id, room, true);
        if (room === 0) break;
        if (job.is_spared) spared++;
        else places.push(job.place);
        after = job;
        if (--room === 0) break;
      }
      if (room > 0) [state, after] = [state + 1, START.after];
    }
    if (places.length > 0) jobs.remove(...places);
    return { state, after, spared };
  }

  #find(state: string, after: Sweep['after'], most: number): OldJob[] {
    this.#oldJobs ??= this.store.storage.prepare(`
      SELECT place, sort_key, iif(begun, id, NULL) AS workflow, parent IS NOT NULL OR ${isJoined('jobs.id')} AS is_spared
      FROM jobs INDEXED BY jobs_by_state
      WHERE state = ? AND (sort_key, place) > (?, ?) AND sort_key <= ? ORDER BY sort_key, place LIMIT ?`);
    return this.#oldJobs.all(state, after.sort_key, after.place, Date.now() - this.retention, most);
  }
}
