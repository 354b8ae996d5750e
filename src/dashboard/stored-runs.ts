import type { Inspection, JobSummary } from '../queue/backend.js';
import { BarLog } from '../views/timeline/bar-log.js';
import { RuleCosts } from '../views/timeline/rule-costs.js';
import { clip, HISTORY_MS, LAST_LANE, type Bar, type Cause, type TimelineUpdate } from '../views/timeline/timeline.js';
import { WaitAccount } from '../views/timeline/wait-account.js';

const MOST_REMEMBERED = 5000;
const SPANS_A_LANE = 500;

interface Span {
  readonly start: number;
  end: number;
}

interface OpenRun {
  readonly job: Pick<JobSummary, 'id' | 'run' | 'startedAt'>;
  readonly bar: Bar;
  readonly span: Span;
  seenAt: number;
}

/** A timeline that is pieced together from lists of stored jobs, so that it has the runs of all processes. */
export class StoredRuns {
  readonly #log = new BarLog();
  readonly #costs = new RuleCosts();
  readonly #open = new Map<string, OpenRun>();
  /** These three have the one that was seen longest ago first. */
  readonly #ended = new Map<string, true>();
  readonly #dueTimes = new Map<string, number>();
  readonly #waits = new Map<string, WaitAccount>();
  /** When each lane is taken. Runs do not arrive in order. */
  readonly #lanes = Array.from({ length: LAST_LANE }, (): Span[] => []);
  #nextId = 0;
  #gapAt = -Infinity;

  /** A stored job does not say when its sleep ended, so a sleep that nobody saw counts as a wait. */
  inLineSince({ id, enqueuedAt }: JobSummary): number {
    return Math.min(Math.max(enqueuedAt, this.#dueTimes.get(id) ?? 0), Date.now());
  }

  seeSleep({ id, dueAt }: JobSummary): void {
    if (dueAt !== undefined) remember(this.#dueTimes, id, dueAt);
  }

  /** A stored job does not say when it was retried, so its next wait counts from the last of these calls. */
  seeOutOfLine(id: string): void {
    remember(this.#dueTimes, id, Date.now());
  }

  /** For a job that has ended: whether it is news. */
  lacks(job: JobSummary): boolean {
    return !this.#ended.has(keyOf(job)) && (job.endedAt ?? 0) > Date.now() - HISTORY_MS;
  }

  /** The runs that were last seen running, and are not among `jobs`. */
  missingFrom(jobs: readonly JobSummary[]): OpenRun['job'][] {
    const keys = new Set(jobs.map(keyOf));
    return [...this.#open].filter(([key]) => !keys.has(key)).map(([, { job }]) => job);
  }

  /** Closes a run whose end no list has shown, at the time when it was last seen. */
  seeMissing(job: OpenRun['job'], { state, run }: Inspection): void {
    const open = this.#open.get(keyOf(job));
    if (open === undefined) return;
    if (state === 'running' && run === job.run) return void (open.seenAt = Date.now());
    const wasLast = run === job.run && state !== 'waiting' && state !== 'sleeping';
    // Of a job that is gone, nobody knows how it ended.
    if (state === 'gone') this.#close(open, undefined, open.seenAt);
    else this.#close(open, wasLast ? state : 'retried', open.seenAt);
  }

  seeWait(job: JobSummary, cause: Cause): void {
    const since = this.inLineSince(job);
    const known = this.#waits.get(job.id);
    const account = known?.since === since ? known : new WaitAccount(since, this.#costs);
    remember(this.#waits, job.id, account);
    if (cause.reason !== 'ready') account.see(cause, Date.now());
  }

  /** Takes jobs that run or have ended. */
  seeRuns(jobs: readonly JobSummary[]): void {
    const isOpen = (job: JobSummary): number => Number(this.#open.has(keyOf(job)));
    // Those that have a lane come first, since they may free it.
    for (const job of [...jobs].sort((a, b) => isOpen(b) - isOpen(a) || (a.startedAt ?? 0) - (b.startedAt ?? 0))) {
      const { state, startedAt, endedAt } = job;
      if (state === 'waiting' || state === 'sleeping') continue;
      const isNews = state === 'running' ? !this.#ended.has(keyOf(job)) : this.lacks(job) || isOpen(job);
      if (state !== 'running') remember(this.#ended, keyOf(job), true);
      if (!isNews || startedAt === undefined) continue;
      const end = state === 'running' ? Infinity : (endedAt ?? startedAt);
      const open = this.#open.get(keyOf(job)) ?? this.#begin(job, { start: startedAt, end });
      open.seenAt = Date.now();
      if (state !== 'running') this.#close(open, state, end);
    }
    for (const { id, state } of jobs) if (state === 'failed' || state === 'canceled') this.seeOutOfLine(id);
  }

  noteGap(): void {
    this.#gapAt = Date.now();
  }

  read(cursor: number): TimelineUpdate {
    const now = Date.now();
    return {
      now,
      wallTime: now,
      closed: this.#log.since(cursor, now),
      open: [...this.#open.values()].map(({ bar }) => bar),
      rules: this.#costs.top(now),
      cursor: this.#log.cursor,
      hasGaps: this.#gapAt > now - HISTORY_MS,
    };
  }

  #begin(job: JobSummary, span: Span): OpenRun {
    const { start } = span;
    for (const earlier of this.#open.values()) {
      if (earlier.job.id === job.id && earlier.span.start < start)
        this.#close(earlier, 'retried', Math.min(earlier.seenAt, start));
    }
    const account = this.#waits.get(job.id);
    const since = this.inLineSince(job);
    this.#waits.delete(job.id);
    const bar: Bar = {
      id: this.#nextId++,
      lane: this.#takeLane(span),
      name: clip(job.description.name),
      start,
      end: undefined,
      result: 'running',
      waited: Math.max(0, start - since),
      causes: account?.since === since ? account.close(start) : [],
    };
    const open = { job: { id: job.id, run: job.run, startedAt: start }, bar, span, seenAt: start };
    this.#open.set(keyOf(job), open);
    return open;
  }

  #takeLane(span: Span): number {
    const lane = this.#lanes.findIndex((spans) =>
      spans.every(({ start, end }) => end <= span.start || start >= span.end),
    );
    if (lane < 0) return LAST_LANE;
    const spans = this.#lanes[lane]!;
    if (spans.push(span) > SPANS_A_LANE) spans.shift();
    return lane;
  }

  #close({ job, bar, span }: OpenRun, result: Bar['result'] | undefined, end: number): void {
    span.end = Math.max(end, span.start);
    this.#open.delete(keyOf(job));
    // Its next run, if it has one, cannot have waited for longer.
    remember(this.#dueTimes, job.id, span.end);
    remember(this.#ended, keyOf(job), true);
    if (result) this.#log.add({ ...bar, result, end: span.end });
  }
}

/** With the start, since a store counts the runs anew after a Retry, and an id may be used again. */
function keyOf({ id, run, startedAt }: OpenRun['job']): string {
  return `${run} ${startedAt} ${id}`;
}

function remember<Value>(map: Map<string, Value>, key: string, value: Value): void {
  map.delete(key);
  map.set(key, value);
  if (map.size > MOST_REMEMBERED) map.delete(map.keys().next().value!);
}
