import { invalidState, quote } from '../../host/arguments.js';
import { HELD, type Claim } from '../../rules/claim.js';
import type { JobRecord } from '../job-record.js';
import type { JobRun } from '../job-run.js';
import type { Job } from '../job.js';
import { rankOf } from '../priority.js';
import type { Claimant } from '../ticket.js';
import { actorOfRun, findActor, jobOf, jobOfActor } from '../waits/actor.js';
import { RuleScope } from './rule-scope.js';

const yieldsInProgress = new WeakMap<JobRun, Promise<Job | undefined>>();

export async function yieldRule(record: JobRecord): Promise<Job | undefined> {
  const { run } = record;
  const caller = jobOfActor(findActor(record.scheduler, undefined)) ?? record;
  if (run === undefined || run.stage === 'aboutToRun' || caller !== record) {
    const given = caller === record ? 'a call while it is not running' : `a call from job ${quote(caller.name)}`;
    throw invalidState(`Expected job ${quote(record.name)} to call yieldRule as it runs, got ${given}`);
  }
  if (run.hold) yieldsInProgress.set(run, stepAside(run, run.hold));
  return yieldsInProgress.get(run);
}

/** Gives up the rule, and stands in line for it behind all whom it blocked. */
function stepAside(run: JobRun, hold: Claim<Claimant>): Promise<Job | undefined> {
  const { record } = run;
  const { scheduler } = record;
  const rule = hold.rule!;
  const blocked = hold
    .opposingGates()
    .flatMap((gate) => [...gate])
    .filter((claim) => claim.rank !== HELD)
    .map((claim) => ({ claim, job: jobOf(claim.owner) }));
  if (blocked.length === 0) return Promise.resolve(undefined);

  return new Promise((resolve) => {
    const { scopes, graph } = scheduler.coordinate();
    const actor = actorOfRun(run);
    if (actor.enclosure) scopes.close(actor.enclosure);
    actor.enclosure = run.hold = undefined;
    hold.withdraw();

    const scope: RuleScope = new RuleScope(scheduler, 'yieldRule', rule, actor, {
      granted() {
        run.hold = scheduler.index.hold(record, rule);
        actor.openScopes.splice(actor.openScopes.indexOf(scope), 1);
        scopes.end(scope);
        graph.holdGained(actor);
        // One that is still in line is blocked by something else that this job holds.
        resolve(blocked.find(({ claim, job }) => job && job !== record && !claim.live)?.job?.publicJob);
      },
      refused: () => resolve(undefined),
    });
    actor.openScopes.push(scope);
    const lastRank = blocked.reduce((rank, { claim }) => Math.max(rank, claim.rank), rankOf(record.priority));
    scopes.request(scope, scopes.line, {}, lastRank);

    // A callback that yields its job's rule waits too.
    const caller = findActor(scheduler, undefined);
    if (caller && caller !== actor && scope.state === 'waiting') graph.add(caller, scope, graph.newCall(undefined));
  });
}
