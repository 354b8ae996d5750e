import type { Attributes } from '@opentelemetry/api';
import type { JobRecord } from '../jobs/core/job-record.js';
import type { Backend } from '../queue/backend.js';
import { storedAttemptOf } from '../queue/stored-attempt.js';

const PRIORITY_NAMES: Readonly<Record<number, string>> = {
  10: 'interactive',
  20: 'short',
  30: 'long',
  40: 'build',
  50: 'decorate',
};

export function queueLabels({ name }: Backend): Attributes {
  return { 'messaging.system': 'umbra-jobs', 'messaging.destination.name': name };
}

/** These go on metrics too, so each must have few values. */
export function jobLabels(record: JobRecord): Attributes {
  const stored = storedAttemptOf(record);
  return { 'umbra.job.priority': PRIORITY_NAMES[record.priority], ...(stored && queueLabels(stored.backend)) };
}

/** For spans only. */
export function jobDetails(record: JobRecord): Attributes {
  const stored = storedAttemptOf(record);
  return {
    'umbra.job.name': record.name,
    'umbra.job.attempt': Math.max(stored?.attempt ?? 1, record.attempt),
    ...(stored && {
      'messaging.operation.name': 'process',
      'messaging.operation.type': 'process',
      'messaging.message.id': stored.id,
      'umbra.operation.id': stored.operation,
    }),
  };
}
