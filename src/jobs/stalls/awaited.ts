import { HELD } from '../../rules/claim.js';
import { claimInTheWayOf } from '../calls/explain.js';
import { JobRecord } from '../core/job-record.js';
import { actorOf, ownerOf, type Target } from '../waits/actor.js';

export interface Awaited {
  readonly targets: Target[];
  readonly awaitsQueue: boolean;
  /** It is not seen to wait, but has a lone handler, or has joined an empty group that is kept open. */
  readonly hasLooseEnd: boolean;
}

/** What a running job waits for outside itself. A wait for a relay or for its own callback stands for their waits. */
export function awaitedBy(job: JobRecord): Awaited {
  const targets = new Set<Target>();
  let [awaitsQueue, hasLooseEnd] = [false, false];
  const parts = new Set<Target>([job]);
  for (const part of parts) {
    const actor = actorOf(part);
    if (actor === undefined) continue;
    awaitsQueue ||= actor.queueWaits > 0;
    hasLooseEnd ||= actor.pendingPromises > 0 && !actor.isWaiting;
    for (const { target } of actor.waits) {
      const isPart =
        !(target instanceof JobRecord) && !target.ticket && (target.wholeJob === job || target.kind === 'relay');
      (isPart ? parts : targets).add(target);
    }
  }
  return { targets: [...targets], awaitsQueue, hasLooseEnd };
}

/** A cycle of waits and holds that can be reached from `starts`. Each member waits for the next, the last for the first. */
export function findCycle(starts: Iterable<Target>): Target[] | undefined {
  const cleared = new Set<Target>();
  const onPath = new Set<Target>();
  // An explicit stack, since a chain of waits can be deeper than the call stack.
  const path: { readonly target?: Target; readonly onward: Iterator<Target, void> }[] = [];
  path.push({ onward: starts[Symbol.iterator]() });
  for (let step = path.at(-1); step; step = path.at(-1)) {
    const next = step.onward.next().value;
    if (!next) {
      path.pop();
      if (step.target && onPath.delete(step.target)) cleared.add(step.target);
    } else if (onPath.has(next)) {
      const members = [...onPath];
      return members.slice(members.indexOf(next));
    } else if (!cleared.has(next)) {
      onPath.add(next);
      path.push({ target: next, onward: inTheWayOf(next) });
    }
  }
  return undefined;
}

function* inTheWayOf(target: Target): Generator<Target, void> {
  const claim = target.ticket && claimInTheWayOf(target.ticket);
  if (claim?.rank === HELD) yield ownerOf(claim);
  if (!target.ticket) for (const wait of actorOf(target)?.waits ?? []) yield wait.target;
}
