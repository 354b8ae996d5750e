import { NullProgressMonitor } from '../../progress/null-progress-monitor.js';
import type { JobRecord } from '../core/job-record.js';
import { Scheduler } from '../core/scheduler.js';
import type { Callers } from '../features/callers.js';
import { Actor, RuleScope } from './actor.js';
import { coordinationOf } from './coordination.js';
import { Interest } from './interest.js';

/**
 * A scope with no rule and no code, which waits for a job on behalf of many.
 *
 * Say a thousand jobs each replace Save and await it. With an edge from each to Save, every call would move them all.
 * They wait for the relay instead, and only its edge moves. Searches pass through it as they do through a callback.
 */
export class Relay extends RuleScope {
  constructor(private readonly callers: Callers) {
    // It is never in line, so nobody reads its rule or tells its caller.
    super('relay', undefined!, undefined, undefined!);
    const { members, arrivals, record } = callers;
    this.state = 'held';
    this.holder = new Actor(record.host, new NullProgressMonitor(), this);
    const awaited = { targets: () => members, arrivals, refuse() {} };
    const interest = new Interest(coordinationOf(Scheduler.of(record)).graph, this.holder, awaited, true, undefined);
    interest.startWaiting();
    // A deadlock refuses its newest wait, which must be a caller's.
    interest.sequence = -1;
  }

  override get wholeJob(): JobRecord {
    return this.callers.record;
  }
}
