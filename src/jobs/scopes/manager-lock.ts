import { KeyRule } from '../../rules/key-rule.js';
import type { Scheduler } from '../scheduler.js';
import { checkWaitOptions, type WaitOptions } from '../wait-options.js';
import { findActor } from '../waits/actor.js';
import { runInScope, type ScopeCallback } from './callback-scope.js';
import { Enclosure } from './enclosure.js';
import type { Lock } from './lock.js';
import { RuleScope } from './rule-scope.js';

const LOCK_RULE = new KeyRule('lock');

/** A lock is a line of its own with a single rule, so all that is true of waiting for a rule is true of it. */
export class ManagerLock implements Lock {
  readonly #scheduler: Scheduler;
  readonly #line: Enclosure;

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
    this.#line = new Enclosure(scheduler.createIndex());
  }

  withLock<Result>(fn: ScopeCallback<Result>, options: WaitOptions = {}): Promise<Awaited<Result>> {
    return runInScope(this.#scheduler, LOCK_RULE, fn, options, this.#line);
  }

  acquire(options: WaitOptions = {}): Promise<() => void> {
    return new Promise((resolve, reject) => {
      checkWaitOptions(options);
      const { scopes } = this.#scheduler.coordinate();
      const asker = findActor(this.#scheduler, options.monitor);
      const release = (): void => {
        const openScopes = scope.holder?.openScopes;
        if (openScopes?.includes(scope)) openScopes.splice(openScopes.lastIndexOf(scope), 1);
        scopes.end(scope);
      };
      const scope: RuleScope = new RuleScope(this.#scheduler, 'acquire', LOCK_RULE, asker, {
        granted() {
          scope.holder = asker?.ended ? undefined : asker;
          scope.holder?.openScopes.push(scope);
          resolve(release);
        },
        refused: reject,
      });
      scopes.request(scope, this.#line, options);
    });
  }
}
