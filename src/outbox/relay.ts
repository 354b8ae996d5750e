import { platform } from '#platform';
import { quote } from '../host/arguments.js';
import { afterTurn } from '../host/event-loop.js';
import { codedError } from '../operations/coded-error.js';
import { fieldOf, messageOf } from '../progress/errors.js';
import type { Backend } from '../queue/backend.js';
import { readRow, toAscii, type OutboxRow, type RowJob } from './outbox-row.js';
import type { OutboxTable, Relayed } from './outbox-table.js';

const BUSY_PAUSE_MS = 20;
const OUTAGE_PAUSE_MS = 500;
/** How long each step of a stop may take. To leave sooner would have rows that are stored already relayed again. */
const GRACE_MS = 1000;

type ReadRow = RowJob & { readonly position: string };

function withinGrace(step: Promise<void>): Promise<void> {
  return new Promise((resolve, reject) => {
    void step.then(resolve, reject).then(platform.setBackgroundTimer(resolve, GRACE_MS, true));
  });
}

/** Moves the rows of a table into a queue, oldest first. A row is deleted only once the queue has its job. */
export class Relay {
  #wake: (() => void) | undefined;
  #hasNews = false;
  #isStopped = false;
  #isTableDown = false;
  #isQueueDown = false;
  /** Ends the wait for the queue. */
  #giveUp: (() => void) | undefined;
  #hasGivenUp = false;
  readonly #unwatch: () => Promise<void>;
  readonly #finished: Promise<void>;

  constructor(
    private readonly table: OutboxTable,
    private readonly backend: Backend,
  ) {
    this.#unwatch = table.watch(() => this.noteRows());
    this.#finished = this.#run();
  }

  noteRows(): void {
    this.#hasNews = true;
    if (this.#wake === undefined || this.#isTableDown || this.#isQueueDown) return;
    // After a turn, in which a synchronous transaction commits.
    afterTurn(this.#wake);
    this.#wake = undefined;
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    this.#wake?.();
    await withinGrace(this.#finished);
    this.#hasGivenUp = true;
    this.#giveUp?.();
    // The database may be silent, or its pool may have no client to lend. What is left of the batch stores no job.
    await withinGrace(this.#finished);
    await withinGrace(this.#unwatch());
  }

  async #run(): Promise<void> {
    while (!this.#isStopped) {
      this.#hasNews = false;
      const found = await this.#relayBatch();
      if (this.#isStopped) return;
      if (this.#isTableDown || (this.#isQueueDown && found === 'relayed')) await this.#pause(OUTAGE_PAUSE_MS, true);
      else if (found === 'busy') await this.#pause(BUSY_PAUSE_MS, true);
      else if (found === 'empty' && !this.#hasNews) await this.#pause(this.table.pollInterval, false);
      else await new Promise<void>(afterTurn);
    }
  }

  #pause(ms: number, keepAlive: boolean): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimer();
        if (this.#wake === wake) this.#wake = undefined;
        resolve();
      };
      const clearTimer = platform.setBackgroundTimer(wake, ms, keepAlive);
      this.#wake = wake;
    });
  }

  async #relayBatch(): Promise<Awaited<ReturnType<OutboxTable['relayBatch']>> | undefined> {
    const refusals: Error[] = [];
    try {
      const found = await this.table.relayBatch((rows) => this.#relay(rows, refusals));
      this.#isTableDown = false;
      // Another relay has taken the rows, so a later failure is news again.
      if (found === 'empty') this.#isQueueDown = false;
      return found;
    } catch (error) {
      if (!this.#isTableDown && !this.#isStopped) this.#report(error);
      this.#isTableDown = true;
      return undefined;
    } finally {
      for (const refusal of refusals) this.#report(refusal);
    }
  }

  async #relay(rows: readonly OutboxRow[], refusals: Error[]): Promise<Relayed> {
    const refused: Relayed['refused'][number][] = [];
    const fitting: ReadRow[] = [];
    for (const row of rows) {
      const { position } = row;
      let read: RowJob | undefined;
      try {
        read = readRow(row);
        this.backend.checkJob(read.job);
        fitting.push({ ...read, position });
      } catch (error) {
        refused.push({ position, error: toAscii(messageOf(error)) });
        const subject = `The outbox's row ${position}${read ? `, for job ${quote(read.id)},` : ''}`;
        refusals.push(
          codedError('ERR_OUTBOX_ROW_REFUSED', `${subject} is kept and not relayed: ${messageOf(error)}`, error),
        );
      }
    }
    const stored: string[] = [];
    if (this.#hasGivenUp) return { stored, refused };
    await new Promise<void>((resolve) => {
      this.#giveUp = resolve;
      void this.#store(fitting, stored).then(resolve);
    });
    return { stored: [...stored], refused };
  }

  /** Adds the position of each row to `stored` once its job is safe, and stops at a failure. */
  async #store(rows: readonly ReadRow[], stored: string[]): Promise<void> {
    for (const run of this.#inRuns(rows)) {
      if (this.#hasGivenUp) return;
      const add = async ({ id, job, delay, position }: ReadRow): Promise<void> => {
        await this.backend.add(id, job, delay);
        stored.push(position);
      };
      const failure = (await Promise.allSettled(run.map(add))).find((end) => end.status === 'rejected');
      if (failure) return this.#queueFailed(failure.reason);
    }
    this.#isQueueDown = false;
  }

  /** The rows that can be sent together. A cluster takes more steps for a job with a rule or a limit, so others could overtake it. */
  #inRuns(rows: readonly ReadRow[]): ReadRow[][] {
    const runs: ReadRow[][] = [];
    let lastKind: string | undefined;
    for (const row of rows) {
      const { rule, description } = row.job;
      const kind = this.backend.noun === 'cluster' ? `${!rule} ${!description.limit}` : '';
      if (kind !== lastKind) runs.push([]);
      runs.at(-1)?.push(row);
      lastKind = kind;
    }
    return runs;
  }

  #queueFailed(error: unknown): void {
    // A cluster reports that outage itself.
    const isNews = !this.#isQueueDown && !this.#isStopped && fieldOf(error, 'code') !== 'ERR_REDIS_UNAVAILABLE';
    this.#isQueueDown = true;
    const message = `The outbox's rows wait, as the ${this.backend.noun} takes no jobs: ${messageOf(error)}`;
    if (isNews) this.#report(codedError('ERR_OUTBOX_UNAVAILABLE', message, error));
  }

  #report(error: unknown): void {
    this.backend.settings.scheduler.errors.reportThrown(error);
  }
}
