import { invalidState, quote } from '../../host/arguments.js';
import { precedes } from '../../host/ordered-queue.js';
import { HELD, type Claim } from '../../rules/claim.js';
import type { JobRecord } from '../job-record.js';
import type { JobRun } from '../job-run.js';
import type { Job } from '../job.js';
import { rankOf } from '../priority.js';
import type { Claimant } from '../ticket.js';
import { actorOfRun, findActor, jobOf, jobOfActor, type Actor } from '../waits/actor.js';
import type { Enclosure } from './enclosure.js';
import { innermostHold } from './innermost-hold.js';
import { RuleScope } from './rule-scope.js';
import { containsAll } from './scopes.js';

const yieldsInProgress = new WeakMap<JobRun, Promise<Job | undefined>>();

export async function yieldRule(record: JobRecord): Promise<Job | undefined> {
  const { run } = record;
  const caller = findActor(record.scheduler, undefined);
  const job = jobOfActor(caller) ?? record;
  if (run === undefined || run.stage === 'aboutToRun' || job !== record) {
    const given = job === record ? 'a call while it is not running' : `a call from job ${quote(job.name)}`;
    throw invalidState(`Expected job ${quote(record.name)} to call yieldRule as it runs, got ${given}`);
  }
  if (run.hold) yieldsInProgress.set(run, stepAside(run, run.hold, caller));
  // The rule is given up already. A callback may hold a part of it, and so must not wait for its return.
  else if (caller && caller !== run.actor) return undefined;
  return yieldsInProgress.get(run);
}

/** Gives up the rule, with the scopes around the call, and stands in line for it behind all whom it blocked. */
function stepAside(run: JobRun, hold: Claim<Claimant>, caller: Actor | undefined): Promise<Job | undefined> {
  const { record } = run;
  const { scheduler } = record;
  const rule = hold.rule!;
  const blocked = waitingBehind(hold).map((claim) => ({ claim, job: jobOf(claim.owner) }));
  const nested = blocked.length > 0 ? scopesAround(caller, actorOfRun(run)) : undefined;
  if (nested === undefined) return Promise.resolve(undefined);

  return new Promise((resolve) => {
    const { scopes, graph } = scheduler.coordinate();
    const actor = actorOfRun(run);
    for (const inner of nested.toReversed()) scopes.setAside(inner);
    if (actor.enclosure) scopes.close(actor.enclosure);
    actor.enclosure = run.hold = undefined;
    hold.withdraw();

    const scope: RuleScope = new RuleScope(scheduler, 'yieldRule', rule, actor, {
      granted() {
        if (!actor.ended) run.hold = scheduler.index.hold(record, rule);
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
        resolve(blocked.find(({ claim, job }) => job && job !== record && !claim.live)?.job?.publicJob);
      },
      refused: () => resolve(undefined),
    });
    // The request ends with the job, unless a callback that may outlive the job needs its own rule back.
    if (nested.every(({ holder }) => holder === actor)) actor.openScopes.push(scope);
    const lastRank = blocked.reduce((rank, { claim }) => Math.max(rank, claim.rank), rankOf(record.priority));
    scopes.request(scope, scopes.line, {}, lastRank);

    // A callback that yields its job's rule waits too.
    if (caller && caller !== actor && scope.state === 'waiting') graph.add(caller, scope, graph.newCall(undefined));
  });
}

/** The claims that conflict with `hold` and stand in line, in its order. */
function waitingBehind(hold: Claim<Claimant>): Claim<Claimant>[] {
  const rivals = new Set(hold.opposingGates().flatMap((gate) => [...gate]));
  return [...rivals].filter(({ rank }) => rank !== HELD).sort((a, b) => (precedes(a, b) ? -1 : 1));
}

/** The innermost of the holds just taken back that `asking` would be nested in, had they never been given up. */
function holdAround(asking: RuleScope, nested: RuleScope[], run: JobRun): RuleScope | JobRun | undefined {
  const callers = [...(asking.asker?.lineage() ?? [])];
  const encloses = ({ holder, kind, enteredAt, rule }: RuleScope): boolean =>
    callers.includes(holder!) && (kind !== 'beginRule' || enteredAt < asking.askedAt) && containsAll(rule, asking.rule);
  const isOfTheJob = callers.some((caller) => caller.run === run) && containsAll(run.record.rule!, asking.rule);
  return nested.findLast(encloses) ?? (isOfTheJob ? run : undefined);
}

/**
 * The scopes inside the job's rule that the call is nested in, from the outside in. Returns `undefined` if the caller
 * may hold another one besides, since the job could then never take its rule back.
 */
function scopesAround(caller: Actor | undefined, job: Actor): RuleScope[] | undefined {
  const innermost = innermostHold(caller ?? job, job.scheduler.coordinate().scopes.line);
  const callers = caller && [...caller.lineage()];
  const leadsToCall = (scope: RuleScope): boolean => scope === innermost || heldInside(scope.inside).some(leadsToCall);
  const nested: RuleScope[] = [];
  for (let held = heldInside(job.enclosure); held.length > 0;) {
    const next = held.find(leadsToCall);
    if (held.some((scope) => scope !== next && (callers?.includes(scope.holder!) ?? true))) return undefined;
    if (next) nested.push(next);
    held = heldInside(next?.inside);
  }
  return nested;
}

function heldInside(enclosure: Enclosure | undefined): RuleScope[] {
  return [...(enclosure?.scopes ?? [])].filter(({ state }) => state === 'held');
}
