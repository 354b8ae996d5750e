import { NativePromise } from '../../host/native-promise.js';
import { KeyRule } from '../../rules/key-rule.js';
import type { Scheduler } from '../core/scheduler.js';
import { checkWaitOptions, type WaitOptions } from '../values/wait-options.js';
import { RuleScope, type Actor, type ScopeLine } from '../waits/actor.js';
import { findActor } from '../waits/caller.js';
import { coordinationOf } from '../waits/coordination.js';
import { runInScope, type ScopeCallback } from './callback-scope.js';

const LOCK_RULE = new KeyRule('lock');

/** A lock is a line of its own with a single rule, so all that is true of waiting for a rule is true of it. */
export class ManagerLock {
  readonly #scheduler: Scheduler;
  #ownLine: ScopeLine | undefined;

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  /** Made at first use, since a manager with a coordinator pays for it on every job. */
  get #line(): ScopeLine {
    return (this.#ownLine ??= coordinationOf(this.#scheduler).scopes.createLine());
  }

  withLock<Result>(fn: ScopeCallback<Result>, options: WaitOptions = {}): Promise<Awaited<Result>> {
    return runInScope(this.#scheduler, LOCK_RULE, fn, options, this.#line);
  }

  acquire(options: WaitOptions = {}): Promise<() => void> {
    return new NativePromise((resolve, reject) => {
      checkWaitOptions(options, this.#scheduler.warnings);
      const { backPressure } = coordinationOf(this.#scheduler);
      this.#request(options, (release, holder) => backPressure.whenSeated(holder, () => resolve(release)), reject);
    });
  }

  tryAcquire(): (() => void) | undefined {
    let granted: (() => void) | undefined;
    if (this.#line.index.isEmpty)
      this.#request(
        {},
        (release) => (granted = release),
        () => {},
      );
    return granted;
  }

  #request(
    options: WaitOptions,
    onGranted: (release: () => void, holder: Actor | undefined) => void,
    refused: (error: unknown) => void,
  ): void {
    const { scopes } = coordinationOf(this.#scheduler);
    const asker = findActor(this.#scheduler, options.monitor);
    const release = (): void => {
      const openScopes = scope.holder?.openScopes;
      if (openScopes?.includes(scope)) openScopes.splice(openScopes.lastIndexOf(scope), 1);
      scopes.end(scope);
    };
    const scope: RuleScope = new RuleScope('acquire', LOCK_RULE, asker, {
      granted() {
        scope.holder = asker?.ended ? undefined : asker;
        scope.holder?.openScopes.push(scope);
        onGranted(release, scope.holder);
      },
      refused,
    });
    scopes.request(scope, this.#line, options);
  }
}
