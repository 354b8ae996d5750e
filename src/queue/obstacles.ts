// The words of `explain`. A back end finds out what is in a job's way, and this file says it.
import { describe, quote } from '../host/arguments.js';
import type { JobRecord } from '../jobs/core/job-record.js';
import { explain } from '../jobs/calls/explain.js';
import type { KeyLimit, RateLimit } from '../jobs/values/job-limit.js';
import { describeRule } from '../rules/scheduling-rule.js';
import type { Backend, Obstacle } from './backend.js';
import type { SleepNote } from './history/history-storage.js';
import { storedAttemptOf } from './stored-attempt.js';

/** What a back end can know of a job without asking a manager. */
export type Hindrance =
  | { readonly kind: 'gone' | 'succeeded' | 'failed' | 'canceled' | 'running' | 'suspended' }
  | { readonly kind: 'noWorker' | 'notServed' | 'noAnswer' | 'notRead' }
  | { readonly kind: 'sleeping'; readonly delay: number }
  | { readonly kind: 'workflowAsleep'; readonly note: SleepNote; readonly delay: number | undefined }
  | { readonly kind: 'unknownOperation'; readonly operation: string }
  | { readonly kind: 'rule'; readonly id: string; readonly name: string; readonly rule: string }
  | { readonly kind: 'concurrency' | 'rateLimit'; readonly limit: string }
  | { readonly kind: 'keyConcurrency'; readonly key: KeyLimit['key']; readonly concurrency: number }
  | { readonly kind: 'keyRateLimit'; readonly key: KeyLimit['key']; readonly rateLimit: RateLimit }
  | { readonly kind: 'inWorker'; readonly obstacle: Obstacle };

export function toObstacle(hindrance: Hindrance, noun: Backend['noun']): Obstacle {
  switch (hindrance.kind) {
    case 'gone':
      return { reason: 'notScheduled', message: 'is no longer stored' };
    case 'succeeded':
    case 'failed':
      return { reason: 'notScheduled', message: `has ${hindrance.kind}` };
    case 'canceled':
      return { reason: 'notScheduled', message: 'was cancelled' };
    case 'running':
      return { reason: 'running', message: 'is running' };
    case 'sleeping':
      return {
        reason: 'delay',
        message: `is sleeping through a delay, with ${hindrance.delay} ms left`,
        delay: hindrance.delay,
      };
    case 'workflowAsleep': {
      const { note, delay } = hindrance;
      const message = `is waiting for ${note.what}`;
      return note.isDelay ? { reason: 'delay', message, delay } : { reason: 'asleep', message, blockedBy: note.child };
    }
    case 'suspended':
      return { reason: 'suspended', message: `is waiting because the ${noun} is suspended` };
    case 'rule': {
      const { id, name, rule } = hindrance;
      const message = `is waiting for job ${quote(name)} (id ${quote(id)}), whose rule conflicts with its own`;
      return { reason: 'rule', message, blockedBy: { id, name }, rule };
    }
    case 'inWorker':
      return { ...hindrance.obstacle, message: `is in a worker, where it ${hindrance.obstacle.message}` };
    case 'concurrency':
      return { reason: 'groupLimit', message: `is waiting because the ${noun}'s concurrency is ${hindrance.limit}` };
    case 'rateLimit':
      return { reason: 'rateLimit', message: `is waiting for the ${noun}'s rate limit, ${hindrance.limit}` };
    case 'keyConcurrency': {
      const { key, concurrency } = hindrance;
      return {
        reason: 'groupLimit',
        message: `is waiting for a free slot in key ${describe(key)}, whose limit is ${concurrency}`,
      };
    }
    case 'keyRateLimit': {
      const { key, rateLimit } = hindrance;
      return {
        reason: 'rateLimit',
        message: `is waiting for the rate limit of key ${describe(key)}, ${rateLimit.count} in ${rateLimit.per} ms`,
      };
    }
    case 'unknownOperation':
      return waitsFor(
        `a worker that has its operation, since none that has seen it has the operation ${quote(hindrance.operation)}`,
      );
    case 'noWorker':
      return waitsFor('a free worker');
    case 'notServed':
      return waitsFor(`the ${noun} to be served`);
    case 'noAnswer':
      return waitsFor(`the process that serves the ${noun}, which is busy or paused and has not said why`);
    case 'notRead':
      return {
        reason: 'noWorker',
        message: 'is waiting far back in line, and is not read until some of the jobs ahead have started',
      };
  }
}

function waitsFor(what: string): Obstacle {
  return { reason: 'noWorker', message: `is waiting for ${what}` };
}

/** Why a stored job that is in a manager is not running. */
export function askManager(record: JobRecord): Obstacle {
  const { reason, message, blockedBy, rule, delay } = explain(record);
  const blocker = blockedBy && storedAttemptOf(blockedBy);
  const isOfSameQueue = blocker?.backend === storedAttemptOf(record)?.backend;
  return {
    reason,
    message: message.slice(`Job ${record.label} `.length, -'.'.length),
    blockedBy: blockedBy && { id: isOfSameQueue ? blocker?.id : undefined, name: blockedBy.name },
    rule: rule && describeRule(rule),
    delay,
  };
}
