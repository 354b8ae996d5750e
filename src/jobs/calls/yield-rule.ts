import { invalidState } from '../../host/arguments.js';
import { NativePromise } from '../../host/native-promise.js';
import { precedes } from '../../host/ordered-queue.js';
import { turnIfDue } from '../../progress/checkpoint.js';
import { HELD, opposingGates, withdraw, type Claim } from '../../rules/claim.js';
import { containsAll } from '../../rules/multi-rule.js';
import type { JobRecord, Run } from '../core/job-record.js';
import { Scheduler } from '../core/scheduler.js';
import type { Claimant } from '../line/ticket.js';
import { rankOf } from '../values/priority.js';
import { actorIn, ensureActor, ownerOf, RuleScope, type Actor, type ScopeLine } from '../waits/actor.js';
import { findActor } from '../waits/caller.js';
import { coordinationOf } from '../waits/coordination.js';
import { Nesting } from '../waits/nesting.js';
import type { Scopes } from '../waits/scopes.js';

const yieldsInProgress = new WeakMap<Run, Promise<JobRecord | undefined>>();

/** Resolves with one of the jobs that went first, as `convert` gives it. */
export async function yieldRule<Job>(record: JobRecord, convert: (record: JobRecord) => Job): Promise<Job | undefined> {
  const { run } = record;
  const caller = findActor(Scheduler.of(record), undefined);
  const job = caller?.job ?? record;
  if (run === undefined || run.stage === 'aboutToRun' || job !== record) {
    const given = job === record ? 'a call while it is not running' : `a call from job ${job.label}`;
    throw invalidState(`Expected job ${record.label} to call yieldRule as it runs, got ${given}`);
  }
  const { hold } = run;
  if (hold) yieldsInProgress.set(run, stepAside(run, hold, caller));
  // With the rule given up already, a callback that may hold a part of it must not wait for its return.
  const first = hold || !caller || caller === actorIn(run) ? await yieldsInProgress.get(run) : undefined;
  // A loop that yields until somebody wants the rule must let that somebody arrive.
  const turn = first ? undefined : turnIfDue();
  if (turn) await turn;
  return first && convert(first);
}

/** Gives up the rule, with the scopes around the call, and stands in line for it behind all whom it blocked. */
function stepAside(run: Run, hold: Claim<Claimant>, caller: Actor | undefined): Promise<JobRecord | undefined> {
  const { record } = run;
  const { scopes, graph } = coordinationOf(Scheduler.of(record));
  const rule = hold.rule!;
  const blocked = waitingBehind(hold).map((claim) => ({ claim, job: ownerOf(claim).wholeJob }));
  const nested =
    blocked.length > 0 && !hasChildren(run, caller) ? scopesAround(scopes, caller, ensureActor(run)) : undefined;
  if (nested === undefined) return NativePromise.resolve(undefined);

  return new NativePromise((resolve) => {
    const actor = ensureActor(run);
    for (const inner of nested.toReversed()) scopes.setAside(inner);
    if (actor.inside) scopes.close(actor.inside);
    actor.inside = run.hold = undefined;
    withdraw(hold);
    record.feature(Nesting)?.releaseOutside();

    const scope: RuleScope = new RuleScope('yieldRule', rule, actor, {
      granted() {
        if (!actor.ended) {
          run.hold = scopes.lineOf(record).index.hold(record, rule);
          record.feature(Nesting)?.holdOutside();
        }
        scopes.takeBack(nested, actor.ended ? undefined : run);
        if (actor.openScopes.includes(scope)) actor.openScopes.splice(actor.openScopes.indexOf(scope), 1);
        for (const { owner } of waitingBehind(scope.holds[0]!)) {
          if (!(owner instanceof RuleScope)) continue;
          const home = holdAround(owner, nested, run);
          if (home) scopes.adopt(owner, home);
        }
        scopes.end(scope);
        graph.holdGained(actor);
        // One that is still in line is blocked by something else that this job holds.
        resolve(blocked.find(({ claim, job }) => job && job !== record && !claim.live)?.job);
      },
      refused: () => resolve(undefined),
    });
    // The request ends with the job, unless a callback that may outlive the job needs its own rule back.
    if (nested.every(({ holder }) => holder === actor)) actor.openScopes.push(scope);
    const lastRank = blocked.reduce((rank, { claim }) => Math.max(rank, claim.rank), rankOf(record.priority));
    scopes.request(scope, scopes.lineOf(record), {}, lastRank);

    // A callback that yields its job's rule waits too.
    if (caller && caller !== actor && scope.state === 'waiting') graph.add(caller, scope, graph.newCall(undefined));
  });
}

/** Children count on the rule being held, and the job could not take it back while they run under it. */
function hasChildren(run: Run, caller: Actor | undefined): boolean {
  return [ensureActor(run), ...(caller?.lineage() ?? [])].some(({ children }) => children?.isEmpty === false);
}

/** The claims that conflict with `hold` and stand in line, in its order. */
function waitingBehind(hold: Claim<Claimant>): Claim<Claimant>[] {
  const rivals = new Set(opposingGates(hold).flatMap((gate) => [...gate]));
  return [...rivals].filter(({ rank }) => rank !== HELD).sort((a, b) => (precedes(a, b) ? -1 : 1));
}

/** The innermost of the holds just taken back that `asking` would be nested in, had they never been given up. */
function holdAround(asking: RuleScope, nested: RuleScope[], run: Run): RuleScope | Run | undefined {
  const callers = asking.asker?.lineage() ?? [];
  const encloses = ({ holder, kind, enteredAt, rule }: RuleScope): boolean =>
    callers.includes(holder!) && (kind !== 'beginRule' || enteredAt < asking.askedAt) && containsAll(rule, asking.rule);
  const isOfTheJob = callers.some((caller) => caller.run === run) && containsAll(run.record.rule!, asking.rule);
  return nested.findLast(encloses) ?? (isOfTheJob ? run : undefined);
}

/**
 * The scopes inside the job's rule that the call is nested in, from the outside in. Returns `undefined` if the caller
 * may hold another one besides, since the job could then never take its rule back.
 */
function scopesAround(scopes: Scopes, caller: Actor | undefined, job: Actor): RuleScope[] | undefined {
  const innermost = scopes.innermostHold(caller ?? job);
  const callers = caller?.lineage();
  const leadsToCall = (scope: RuleScope): boolean => scope === innermost || heldInside(scope.inside).some(leadsToCall);
  const nested: RuleScope[] = [];
  for (let held = heldInside(job.inside); held.length > 0;) {
    const next = held.find(leadsToCall);
    if (held.some((scope) => scope !== next && (callers?.includes(scope.holder!) ?? true))) return undefined;
    if (next) nested.push(next);
    held = heldInside(next?.inside);
  }
  return nested;
}

function heldInside(line: ScopeLine | undefined): RuleScope[] {
  return [...(line?.scopes ?? [])].filter(({ state }) => state === 'held');
}
