import type { Remedies } from '../../host/known-options.js';

/** What to write in place of the options of p-queue and BullMQ. */
export const FROM_OTHER_QUEUES: Remedies = {
  'intervalCap interval carryoverIntervalCount carryoverConcurrencyCount strict limiter rateLimit':
    'Use "rateLimit: { count, per }" on a JobGroup',
  'autoStart autorun': 'Use manager.suspend() and resume()',
  'timeout throwOnTimeout': 'Use "timeout" on each job',
  'attempts backoff retries retry': 'Use "retry: { attempts, delay }" on each job',
  'id jobId deduplication': 'Use "name" for a label, or "share" in submit to run it once',
  'lifo queueClass': 'Use "priority" on each job',
  'removeOnComplete removeOnFail': 'A manager keeps no finished jobs, and a JobGroup has "maxResults"',
};
