import type { Claim } from '../../rules/claim.js';
import type { ISchedulingRule } from '../../rules/scheduling-rule.js';
import type { Scheduler } from '../scheduler.js';
import type { Claimant, Ticket } from '../ticket.js';
import type { Actor } from '../waits/actor.js';
import type { Enclosure } from './enclosure.js';

export type ScopeKind = 'withRule' | 'beginRule' | 'yieldRule' | 'withLock' | 'acquire';

/** How the call that asked for a scope hears of its fate. Neither method may run users' code. */
export interface ScopeCaller {
  granted(): void;
  refused(error: unknown): void;
}

/** A request for a rule or a lock that needs no worker, and then the hold on it. */
export class RuleScope {
  state: 'new' | 'waiting' | 'held' | 'ended' = 'new';
  ticket: Ticket | undefined;
  holds: Claim<Claimant>[] = [];
  /** Whose code runs under the hold: the callback, or else the asker. */
  holder: Actor | undefined;
  within: Enclosure | undefined;
  /** Where the scopes nested in this one take turns. */
  inside: Enclosure | undefined;
  /** A monitor that is not the asker's own, given to name the owner. */
  namedOwner: object | undefined;
  /** When it was asked for, and for `beginRule` when its owner went on, as numbers from the wait graph's count. */
  askedAt = 0;
  enteredAt = Infinity;
  /** Stops the asker's wait and the watch on its signals. */
  stopWaiting: (() => void) | undefined;

  constructor(
    readonly scheduler: Scheduler,
    readonly kind: ScopeKind,
    readonly rule: ISchedulingRule,
    public asker: Actor | undefined,
    readonly caller: ScopeCaller,
  ) {}

  get throttles(): undefined {
    return undefined;
  }

  get isLock(): boolean {
    return this.kind === 'withLock' || this.kind === 'acquire';
  }
}
