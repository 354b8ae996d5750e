import { Job } from 'umbra-jobs';
import { conflict, contains } from '../rules.js';

/** A job, a whole map, or a `withRule` or `withLock` call. */
export class Task {
  /** Known from its first event. A call that is refused, or that shares another's job, may never have one. */
  job;
  runs = [];
  rule;
  lock;
  group;
  limit;
  key;
  priority;
  timeout;
  /** The calls that its outcome answers. Only a job with a key can have more than one. */
  calls = [];
  /** The status of its `done` event. */
  result;
  /** The program itself has cancelled it. */
  wasToldToStop = false;
  /** The task that it was submitted to replace. */
  former;
  hasReplacedNothing = false;
  /** Why it must never start, if so. */
  refusal;
  cameTooLate = false;
  hasBadOption = false;
  isBeingCalled = false;
  /** For a map: the run that owns its items. */
  mapRun;
  /** For a scope: its promise has not been seen to settle. */
  isPending = false;

  /** `owner` is the run that it is a part of. A root has none, and neither has a job with a key. */
  constructor(
    public name,
    public kind: 'job' | 'map' | 'scope',
    public owner,
  ) {}

  get isLive() {
    return this.kind === 'scope' ? this.isPending : this.job !== undefined && this.job.getState() !== Job.NONE;
  }

  get openRun() {
    return this.runs.at(-1)?.isOpen ? this.runs.at(-1) : undefined;
  }

  /** The runs that it is a part of, from the inside out. */
  get ancestors() {
    return this.owner ? [this.owner, ...this.owner.task.ancestors] : [];
  }

  get nearestRule() {
    return this.ancestors.find(({ task }) => task.rule)?.task.rule;
  }

  /** Whether the nearest ancestor that is in its way fails to contain its rule. */
  get clashesWithAncestor() {
    const rival = this.ancestors.find(({ task }) => conflict(task.rule, this.rule));
    return rival !== undefined && !contains(rival.task.rule, this.rule);
  }

  isInside(other) {
    return this.ancestors.some(({ task }) => task === other);
  }
}

/** One call of `submit` or `map`. A replacement moves it to another task. */
export class Call {
  promise;
  /** The unfinished task that had its key. */
  former;
  isHandled = false;
  /** Only known where promises are observed. */
  isSettled = false;
  controller = new AbortController();

  constructor(
    public task,
    public caller,
  ) {}
}

/** One attempt of a task. */
export class Run {
  calls = [];
  /** The tasks that it owns alone: children without a key, a map's items, and scopes. */
  parts = [];
  /** The calls that it has awaited. Such a wait lasts until the child ends, even if a race is over before. */
  awaited = [];
  /** The calls that its body will await last. */
  later = [];
  /** How its body ended, once it has. */
  ending;
  wasCanceledInBody = false;
  /** At the end of the last step, its children had to stop. */
  wasStopping = false;
  /** At the end of the last step, its body had returned and it was not cancelled. */
  wasOnlyWaiting = false;
  /** It was seen to be cancelled after its body had returned, while a child was left to stop. */
  wasCanceledLate = false;
  /** The manager has shown that it takes the run to be over. */
  isOver = false;
  startedAt = performance.now();

  constructor(
    public task,
    public monitor?,
  ) {}

  get liveChildren() {
    return this.parts.filter(({ isLive }) => isLive);
  }

  /** Whether it has to hold its rule. */
  get isOpen() {
    if (this.task.kind === 'map') return this.task.isLive;
    return this.ending === undefined || this.liveChildren.length > 0;
  }

  get hasThrown() {
    return this.ending !== undefined && this.ending !== 'return';
  }

  get isCanceled() {
    return this.monitor?.isCanceled() ?? false;
  }

  get mayHaveTimedOut() {
    return performance.now() - this.startedAt >= this.task.timeout;
  }

  get hasWaited() {
    return this.awaited.length > 0 || this.parts.some(({ kind }) => kind === 'scope');
  }

  get isWaiting() {
    const waitsIn = (scope) => !scope.openRun || scope.openRun.ending !== undefined || scope.openRun.isWaiting;
    return (
      this.awaited.some(({ task }) => task.isLive) ||
      this.liveChildren.some((part) => part.kind === 'scope' && waitsIn(part))
    );
  }
}

/** The tasks that `task` may have to wait for. It errs towards too many, so that no real cycle is missed. */
export function obstaclesOf(task, tasks) {
  const run = task.runs.at(-1);
  const isActive = (other) => other.isLive || other.isBeingCalled;
  const awaited = run && !run.isOver ? [...run.calls.map((call) => call.task), ...run.parts].filter(isActive) : [];
  // With no delay, no event tells that a retry is back in line.
  if (task.openRun || awaited.length > 0) return awaited;
  const needsRuleOf = (other) =>
    conflict(task.rule, other.rule) && !(task.isInside(other) && contains(other.rule, task.rule));
  const needsLockOf = (other) => task.lock !== undefined && task.lock === other.lock;
  const needsKeyOf = (other) => task.key !== undefined && task.key === other.key;
  const holders = tasks.filter((other) => other !== task && other.isLive && other.runs.length > 0);
  return holders.filter((other) => needsRuleOf(other) || needsLockOf(other) || needsKeyOf(other));
}
