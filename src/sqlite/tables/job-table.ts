import type { KeyLimit } from '../../jobs/values/job-limit.js';
import type { Inspection } from '../../queue/backend.js';
import type { Losses } from '../../queue/crashes.js';
import type { JobDescription } from '../../queue/job-description.js';
import type { StoredState } from '../../queue/listing.js';
import type { Database, Statement } from '../file/driver.js';
import { toStoredText } from '../file/format.js';
import { FamilyTable } from './family-table.js';
import type { JobHistory } from './job-history.js';
import {
  JOB_COLUMNS,
  LOSS_COLUMNS,
  lossesOf,
  NEVER_DUE,
  parse,
  readDescription,
  toInspection,
  UNREADABLE,
  type FullRow,
  type JobRow,
} from './job-row.js';
import { toStoredKey, type LimitTable } from './limit-table.js';
import type { SettingsTable } from './settings-table.js';

/** For an IN of three values, SQLite would build a table at each call. */
const UNFINISHED = `(state IN ('running', 'waiting') OR state = 'sleeping')`;
/** For a job whose run has ended with no crash. */
const NO_SUSPECT = 'losses = 0, alone = 0, waits = 0, waiting_losses = 0';
/** What a job that has not begun, or is to begin anew, lacks. */
const NO_HOLD = `holds = 0, stopping = NULL, ${NO_SUSPECT}`;

const NEW_COLUMNS = 'place, id, operation, priority, state, sort_key, enqueued_at, ready_at, description';

/** What a job needs to be stored. */
export interface NewRow {
  readonly id: string;
  readonly operation: string;
  readonly priority: number;
  /** As JSON. */
  readonly description: string;
  readonly limit: KeyLimit | undefined;
  /** False for the run of a schedule, which leaves its key's limits as they are. */
  readonly setsLimit: boolean;
}

export function toNewRow(id: string, description: JobDescription): NewRow {
  const { operation, priority, limit } = description;
  return { id, operation, priority, description: JSON.stringify(description), limit, setsLimit: true };
}

/** The job that has a key. */
export type KeyedRow = Pick<FullRow, 'place' | 'id' | 'priority' | 'state' | 'holds' | 'stopping' | 'begun'>;

/** What a job is to become. With no `dueAt` it waits. */
interface Replacement {
  readonly description: JobDescription;
  readonly dueAt?: number | undefined;
  /** For a workflow that has begun, which has no `stopping` to say that a cancel has come since. */
  readonly isCanceled?: true;
}

/** What the steps of a job's life mean for workflows. Each call comes in the transaction of that step. */
export interface WorkflowHooks {
  /** The job has ended, and may be a child. */
  ended(place: number): void;
  replacing(place: number): void;
}

const GLANCE = [
  'place',
  'priority',
  'state',
  'sort_key',
  'runs',
  'holds',
  'stopping',
  'outcome',
  'begun',
  'parent',
] as const;

export type Glance = Pick<FullRow, (typeof GLANCE)[number]>;

/** The steps of a job's life, as changes of its row. A job's `place` is its place in line, and is never used twice. */
export class JobTable {
  readonly #sql: ReturnType<typeof prepareAll>;
  readonly #families: FamilyTable;
  #nextPlace = 0;

  constructor(
    database: Database,
    private readonly stored: SettingsTable,
    private readonly history: JobHistory,
    private readonly limits: LimitTable,
    private readonly workflows: WorkflowHooks,
  ) {
    this.#sql = prepareAll(database);
    this.#families = new FamilyTable(database);
    this.readPlaces();
  }

  /** No job that this store knows of has this place, or a later one. */
  get nextPlace(): number {
    return this.#nextPlace;
  }

  /** For when another process has written, and may have given out places. */
  readPlaces(): void {
    this.#nextPlace = Math.max(this.#nextPlace, this.#lastPlaceInUse() + 1, this.stored.get('lastPlace') + 1);
  }

  find(id: string): JobRow | undefined {
    return this.#sql.find.get(toStoredText(id));
  }

  /** Cheaper than `find`, for a job that may be large. */
  glance(id: string): Glance | undefined {
    return this.#sql.glance.get(toStoredText(id));
  }

  /** Cheaper still, since each `join` asks. */
  inspect(id: string): Inspection {
    return toInspection(this.#sql.inspect.get(toStoredText(id)));
  }

  findWhole(id: string): FullRow | undefined {
    return this.#sql.findWhole.get(toStoredText(id));
  }

  holderOf(key: string): KeyedRow | undefined {
    return this.#sql.holderOf.get(toStoredText(key));
  }

  descriptionAt(place: number): string {
    return this.#sql.description.get(place)!.description;
  }

  tokenAt(place: number): number | null {
    return this.#sql.token.get(place)!.token;
  }

  lossesAt(place: number): Losses | undefined {
    const row = this.#sql.losses.get(place);
    return row && lossesOf(row);
  }

  counts(): Record<StoredState, number> {
    const counts = this.#sql.counts.all().map(({ state, jobs }) => [state, jobs]);
    return Object.fromEntries(counts) as Record<StoredState, number>;
  }

  /** False if the id is stored already. With no `dueAt` the job waits. */
  add({ id, operation, priority, description, limit, setsLimit }: NewRow, dueAt?: number): boolean {
    const state = dueAt === undefined ? 'waiting' : 'sleeping';
    const names = [toStoredText(id), toStoredText(operation)];
    const time = Date.now();
    const rest = [priority, state, dueAt ?? priority, time, dueAt ?? time, description];
    const place = this.#nextPlace++;
    const { changes } = limit
      ? this.#sql.addWithLimit.run(place, ...names, ...rest, toStoredKey(limit))
      : this.#sql.add.run(place, ...names, ...rest);
    if (changes === 0) return false;
    this.#families.add(place, description);
    if (limit) this.limits.noteJob(limit, setsLimit);
    return true;
  }

  /** An unfinished job keeps its key's limits stored. It sets them only if the key has none. */
  giveLimit(place: number, limit: KeyLimit | undefined): void {
    const { changes } = this.#sql.giveLimit.run(limit ? toStoredKey(limit) : null, place);
    if (limit && changes > 0) this.limits.noteJob(limit, false);
  }

  /** The job keeps the key until the job ends. */
  giveKey(id: string, key: string): void {
    this.#sql.giveKey.run(toStoredText(key), toStoredText(id));
  }

  /** For a job that does not run. One that waits needs a new place, since the line of that priority may be read past its own. */
  raisePriority({ place, state, holds }: KeyedRow, description: JobDescription): void {
    this.#sql.setPriority.run(description.priority, JSON.stringify(description), place);
    if (state === 'waiting') this.#sql.wake.run(holds ? place : this.#nextPlace++, place);
  }

  /**
   * Returns the job's new place. A manager may still have the replaced job under the old place, and must not start or
   * change the replacement.
   */
  replace(place: number, { description, dueAt }: Replacement): number {
    const { operation, priority } = description;
    const time = Date.now();
    const sleepsUntil = dueAt !== undefined && dueAt > time ? dueAt : undefined;
    const turn = sleepsUntil === undefined ? ['waiting', priority, time] : ['sleeping', sleepsUntil, sleepsUntil];
    const json = JSON.stringify(description);
    const work = [toStoredText(operation), priority, json];
    this.#families.replace(place, json);
    this.workflows.replacing(place);
    const newPlace = this.#nextPlace++;
    this.#sql.replace.run(newPlace, ...turn, ...work, place);
    this.giveLimit(newPlace, description.limit);
    return newPlace;
  }

  replaceAfterRun(place: number, replacement: Replacement): void {
    this.#sql.replaceAfterRun.run(JSON.stringify(replacement), place);
  }

  /** What is to follow the job's run, or the end of a workflow that has begun. */
  replacementAt(place: number): Replacement | undefined {
    const json = this.#sql.replacement.get(place)?.replacement;
    return json ? readReplacement(json) : undefined;
  }

  /** For the end of a run. False if no replacement waits for it. A workflow that has begun is replaced only at its end. */
  replaceIfAsked(place: number, isEndOfJob = false): boolean {
    const row = this.#sql.replacement.get(place);
    if (!row?.replacement || (row.begun && !isEndOfJob)) return false;
    const replacement = readReplacement(row.replacement);
    const newPlace = this.replace(place, replacement);
    // A later cancel is for the replacement, so a `retry` runs the last input.
    if (row.stopping === 'cancel' || replacement.isCanceled) this.end(newPlace, 'canceled', null);
    return true;
  }

  /** False if the job has been cancelled, removed or replaced. */
  start(place: number, token: number, isAlone: boolean): boolean {
    return this.#sql.start.run(Date.now(), token, Number(isAlone), place).changes > 0;
  }

  /** After a failed attempt. A job that `holds` keeps its rule and its place. */
  putOff(place: number, delay: number, holds: boolean): void {
    const dueAt = Date.now() + delay;
    if (delay > 0 || !holds) this.#sql.sleep.run(dueAt, dueAt, Number(holds), place);
    else this.#sql.tryAgain.run(dueAt, place);
  }

  /** False if the job had ended already. */
  end(place: number, state: StoredState, outcome: string | null): boolean {
    // Tried first, so that a job which is no child and has no limit pays for no second statement.
    if (this.#sql.endPlain.run(state, Date.now(), outcome, place).changes > 0) return true;
    if (this.#sql.end.run(state, Date.now(), outcome, place).changes === 0) return false;
    this.workflows.ended(place);
    return true;
  }

  /** A job that has run alone so far does so no longer. */
  noteCompany(place: number): void {
    this.#sql.noteCompany.run(place);
  }

  /** It also cancels a replacement that waits for the end of the run. */
  noteCancel(place: number): void {
    this.#sql.noteCancel.run(place);
  }

  /** For a cancel that the run itself has heard of. A replacement may have come since, and stays. */
  noteCancelOfRun(place: number): void {
    this.#sql.noteCancelOfRun.run(place);
  }

  /** If the process ends now, that is the fault of no job that runs. */
  noteShutdown(): void {
    this.#sql.noteShutdown.run();
  }

  /** For a run that was cut short. The job is to run again, unless it was cancelled or replaced. */
  release(place: number): void {
    if (this.replaceIfAsked(place)) return;
    this.endIfCanceled(place);
    this.#sql.release.run(place);
  }

  endIfCanceled(place: number): boolean {
    if (this.#sql.endIfCanceled.run(Date.now(), place).changes === 0) return false;
    this.workflows.ended(place);
    return true;
  }

  releaseAll(): void {
    for (const { place } of this.#sql.running.all()) this.release(place);
  }

  /** A running job has given up its worker to await another, or goes on. */
  noteWaits(place: number, waits: boolean): void {
    this.#sql.noteWaits.run(Number(waits), place);
  }

  /** For the jobs that were running when the last server died. It notes how each was lost, for `judgeLosses`. */
  recover(): void {
    const running = this.#sql.running.all();
    const atWork = running.filter(({ waits }) => !waits);
    // A job that had the slot to itself counts as alone, also beside one that it had lent the slot to.
    const alone = atWork.length === 1 ? atWork[0] : atWork.find((row) => row.alone);
    if (alone?.stopping === null) this.#sql.countCrash.run(alone.place);
    for (const { place, stopping, waits } of running) {
      if (stopping !== null) this.release(place);
      else (waits ? this.#sql.loseWaiting : this.#sql.loseAtWork).run(place);
    }
  }

  /** Gives the job all its attempts again, at the back of the line. */
  requeue({ place, state, outcome }: Glance): void {
    if (state === 'failed' && outcome !== null) this.history.keepFinalFailure(place, outcome);
    const { limit } = readDescription(this.descriptionAt(place));
    const newPlace = this.#nextPlace++;
    this.#sql.requeue.run(newPlace, Date.now(), place);
    if (limit) this.giveLimit(newPlace, limit);
  }

  /**
   * A server reads each place once. If another process gave a removed job's place to a new job, the server would miss
   * the new job.
   */
  remove(...places: number[]): void {
    const last = this.#lastPlaceInUse();
    for (const place of places) this.#sql.remove.run(place);
    if (places.includes(last) && this.stored.get('lastPlace') < last) this.stored.set('lastPlace', last);
  }

  /** For a workflow that only waits. One that `holds` keeps its rule and its place. */
  putToSleep(place: number, until: number | undefined, holds: boolean): void {
    const dueAt = until === undefined ? undefined : Math.ceil(until);
    this.#sql.putToSleep.run(dueAt ?? NEVER_DUE, dueAt ?? Date.now(), Number(holds), place);
  }

  firstDueAt(): number | undefined {
    return this.#sql.firstDue.get()?.sort_key;
  }

  /** Ends the sleep of a job before its time. */
  wakeEarly({ place, holds }: Glance): void {
    this.#sql.wakeEarly.run(holds ? place : this.#nextPlace++, Date.now(), place);
  }

  /** Moves some of the sleeping jobs that are due into the line, and returns those jobs. */
  wakeDue(most: number): Pick<JobRow, 'id' | 'priority'>[] {
    const due = this.#sql.due.all(Date.now(), most);
    for (const { place, holds } of due) this.#sql.wake.run(holds ? place : this.#nextPlace++, place);
    return due;
  }

  /** The waiting jobs of one priority that have not begun, in line order. No write may come before the last read. */
  waitingFrom(priority: number, place: number): Iterable<JobRow> {
    return this.#sql.waiting.iterate(priority, place);
  }

  /** The same before the place `to`: those of `operations`, and those not of `keys`, in which `''` is no limit. */
  waitingOfOtherKeys(
    priority: number,
    from: number,
    to: number,
    keys: readonly string[],
    operations: readonly string[],
    most: number,
  ): JobRow[] {
    return this.#sql.waitingOfOtherKeys.all(priority, from, to, JSON.stringify(keys), JSON.stringify(operations), most);
  }

  firstWaitingFrom(priority: number, place: number): JobRow | undefined {
    return this.#sql.waiting.get(priority, place);
  }

  /** The same for the jobs that have begun, and keep their rules. */
  holdersFrom(place: number): Iterable<JobRow> {
    return this.#sql.holders.iterate(place);
  }

  #lastPlaceInUse(): number {
    return this.#sql.lastPlace.get()!.place ?? 0;
  }
}

function readReplacement(json: string): Replacement {
  const replacement = parse(json) as Partial<Replacement> | undefined;
  return { ...replacement, description: replacement?.description ?? UNREADABLE };
}

function prepareAll(database: Database) {
  const select = <Column extends keyof FullRow>(
    columns: readonly Column[],
    rest: string,
  ): Statement<Pick<FullRow, Column>> => database.prepare(`SELECT ${columns.join(', ')} FROM jobs ${rest}`);
  const rows = (rest: string): Statement<JobRow> => select(JOB_COLUMNS, rest);
  // A failure undoes the whole transaction, so OR FAIL spares SQLite from preparing to undo each statement.
  const update = (set: string, where = 'true'): Statement =>
    database.prepare(`UPDATE OR FAIL jobs SET ${set} WHERE place = ? AND ${where}`);
  const insert = (columns: string): Statement =>
    database.prepare(
      `INSERT OR FAIL INTO jobs (${columns}) VALUES (${columns.replace(/\w+/g, '?')}) ON CONFLICT (id) DO NOTHING`,
    );
  const wait = `state = 'waiting', sort_key = priority`;
  const move = 'first_place = coalesce(first_place, place), place = ?';
  const end = `state = ?, sort_key = ?, outcome = ?, job_key = NULL, ${NO_HOLD}`;
  const failed = `failures = failures + 1, ${NO_SUSPECT}`;
  return {
    lastPlace: database.prepare<{ place: number | null }>('SELECT max(place) AS place FROM jobs'),
    counts: database.prepare<{ state: string; jobs: number }>('SELECT state, jobs FROM counts'),
    find: rows('WHERE id = ?'),
    glance: select(GLANCE, 'WHERE id = ?'),
    inspect: select(['state', 'runs', 'outcome'], 'WHERE id = ?'),
    findWhole: database.prepare<FullRow>('SELECT * FROM jobs WHERE id = ?'),
    holderOf: select(['place', 'id', 'priority', 'state', 'holds', 'stopping', 'begun'], 'WHERE job_key = ?'),
    replacement: select(['replacement', 'stopping', 'begun'], 'WHERE place = ?'),
    description: select(['description'], 'WHERE place = ?'),
    losses: select(LOSS_COLUMNS, 'WHERE place = ?'),
    token: select(['token'], 'WHERE place = ?'),
    // With a bare parameter in a range, some builds of SQLite plan the query anew at each call.
    waiting: rows(`WHERE state = 'waiting' AND sort_key = ? + 0 AND place >= ? + 0 AND +holds = 0 ORDER BY place`),
    waitingOfOtherKeys: rows(`
      INDEXED BY jobs_by_state
      WHERE state = 'waiting' AND sort_key = ? + 0 AND place >= ? + 0 AND place < ? + 0 AND +holds = 0
        AND (coalesce(limit_key, '') NOT IN (SELECT value FROM json_each(?))
          OR operation IN (SELECT value FROM json_each(?)))
      ORDER BY place LIMIT ?`),
    holders: rows('INDEXED BY jobs_that_hold WHERE holds = 1 AND place >= ? ORDER BY place'),
    running: select(['place', 'alone', 'waits', 'stopping'], `WHERE state = 'running'`),
    firstDue: select(['sort_key'], `WHERE state = 'sleeping' AND sort_key < ${NEVER_DUE} ORDER BY sort_key LIMIT 1`),
    due: select(
      ['place', 'id', 'priority', 'holds'],
      `WHERE state = 'sleeping' AND sort_key <= ? ORDER BY sort_key, place LIMIT ?`,
    ),
    add: insert(NEW_COLUMNS),
    addWithLimit: insert(`${NEW_COLUMNS}, limit_key`),
    giveLimit: update('limit_key = ?', UNFINISHED),
    start: update(
      `state = 'running', sort_key = priority, runs = runs + 1, started_at = ?, token = ?, alone = ?, waits = 0`,
      `state IN ('waiting', 'sleeping') AND stopping IS NULL`,
    ),
    sleep: update(`state = 'sleeping', sort_key = ?, ready_at = ?, holds = ?, ${failed}`),
    putToSleep: update(`state = 'sleeping', sort_key = ?, ready_at = ?, holds = ?, stopping = NULL, ${NO_SUSPECT}`),
    tryAgain: update(`${wait}, ready_at = ?, holds = 1, ${failed}`),
    wake: update(`${move}, ${wait}`),
    wakeEarly: update(`${move}, ${wait}, ready_at = ?`),
    giveKey: database.prepare('UPDATE OR FAIL jobs SET job_key = ? WHERE id = ?'),
    setPriority: update('priority = ?, description = ?'),
    // `runs` goes on counting, since handles ignore news of a run whose number they have seen.
    replace: update(`
      ${move}, state = ?, sort_key = ?, ready_at = ?, operation = ?, priority = ?, description = ?,
      failures = 0, crashes = 0, started_at = NULL, token = NULL, replacement = NULL, ${NO_HOLD}`),
    replaceAfterRun: update(`stopping = iif(begun, stopping, 'replace'), replacement = ?`),
    end: update(`${end}, limit_key = NULL`, UNFINISHED),
    endPlain: update(end, `${UNFINISHED} AND parent IS NULL AND limit_key IS NULL`),
    noteCancel: update(`stopping = 'cancel'`, `state = 'running'`),
    noteCancelOfRun: update(`stopping = 'cancel'`, `state = 'running' AND replacement IS NULL AND NOT begun`),
    noteShutdown: database.prepare(
      `UPDATE jobs SET stopping = 'shutdown' WHERE state = 'running' AND stopping IS NULL`,
    ),
    endIfCanceled: update(
      `state = 'canceled', sort_key = ?, job_key = NULL, limit_key = NULL, replacement = NULL, ${NO_HOLD}`,
      `stopping = 'cancel'`,
    ),
    release: update(`${wait}, holds = 1, stopping = NULL, ${NO_SUSPECT}`, `state = 'running'`),
    loseWaiting: update(`${wait}, holds = 1, waiting_losses = waiting_losses + 1`),
    noteWaits: update('waits = ?, alone = 0', `state = 'running'`),
    loseAtWork: update(`${wait}, holds = 1, losses = losses + 1, alone = 0`),
    noteCompany: update('alone = 0'),
    countCrash: update('crashes = crashes + 1'),
    requeue: update(
      `${move}, ${wait}, ready_at = ?, runs = 0, failures = 0, crashes = 0, started_at = NULL, outcome = NULL`,
    ),
    remove: database.prepare('DELETE FROM jobs WHERE place = ?'),
  };
}
