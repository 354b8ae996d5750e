import { quote } from '../../host/arguments.js';
import { take } from '../../host/take.js';
import type { JobRecord } from '../core/job-record.js';
import { Repetition } from '../features/repeat.js';
import { SLEEPING } from '../values/job-state.js';
import { Mapping } from './map.js';

/** The most names in one line of the message. */
const MOST_NAMES = 10;

/** The jobs that have one name. They are listed once, so that they crowd out no other job. */
interface Namesakes {
  readonly first: JobRecord;
  count: number;
}

/** Whether the job is a series that sleeps until its next run, and not until the next attempt of a run. */
export function isBetweenRuns(record: JobRecord): boolean {
  return record.state === SLEEPING && record.attempt === 1 && record.feature(Repetition) !== undefined;
}

/** The work that is lost when a drain cancels jobs. To be made just before the cancels, which wipe the jobs' states. */
export class DroppedJobs {
  readonly #unstarted: JobRecord[] = [];
  readonly #betweenAttempts: JobRecord[] = [];
  #running: JobRecord[] = [];
  readonly #maps: JobRecord[] = [];
  /** Of the maps whose sources know their length. */
  #unpulledItems = 0;

  constructor(records: readonly JobRecord[]) {
    for (const record of records) if (!isBetweenRuns(record) && !record.run?.wasCanceled) this.#add(record);
  }

  /** For when `shutdown` resolves with the jobs that still run, which thus need no warning. */
  omitStillRunning(): void {
    this.#running = this.#running.filter((record) => !record.run);
  }

  /** A line for each kind of loss. */
  describe(): string[] {
    const items = this.#unpulledItems;
    const itemsLeft = items === 0 ? '' : `, with at least ${items} more ${items === 1 ? 'item' : 'items'}`;
    return [
      ...line('Never started', this.#unstarted),
      ...line('Waiting for another attempt', this.#betweenAttempts),
      ...line('Cancelled while running', this.#running),
      ...line('Maps that had not reached their end', this.#maps, itemsLeft),
    ];
  }

  #add(record: JobRecord): void {
    const mapping = record.feature(Mapping);
    if (!record.run) (record.attempt === 1 ? this.#unstarted : this.#betweenAttempts).push(record);
    else if (!mapping) this.#running.push(record);
    else if (!mapping.isFullyPulled) {
      this.#maps.push(record);
      this.#unpulledItems += mapping.membersToCome;
    }
  }
}

function line(heading: string, records: readonly JobRecord[], remark = ''): string[] {
  if (records.length === 0) return [];
  const byName = new Map<string, Namesakes>();
  // System jobs come last, since each item of a map is one, and has a name of its own.
  const isSystem = (record: JobRecord): number => Number(record.extras?.system ?? false);
  for (const record of [...records].sort((a, b) => isSystem(a) - isSystem(b))) {
    const namesakes = byName.get(record.name);
    if (namesakes) namesakes.count++;
    else byName.set(record.name, { first: record, count: 1 });
  }
  const listed = [...take(byName.values(), MOST_NAMES)];
  const names = listed.map(({ first, count }) => (count === 1 ? first.label : `${quote(first.name)} (${count} jobs)`));
  const rest = listed.reduce((left, { count }) => left - count, records.length);
  return [`${heading}: ${names.join(', ')}${rest > 0 ? ` and ${rest} more` : ''}${remark}.`];
}
