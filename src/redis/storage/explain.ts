import { quote } from '../../host/arguments.js';
import type { Obstacle } from '../../queue/backend.js';
import { describeGate } from './gates.js';
import { fromStoredId } from './key-names.js';
import type { Hindrance } from './scripts.js';

/** Puts the answer of explain.lua into words. */
export async function explainJob(
  hindrance: Hindrance,
  nameOf: (id: string) => Promise<string | undefined>,
): Promise<Obstacle> {
  switch (hindrance[0]) {
    case 'running':
      return { reason: 'running', message: 'is running' };
    case 'sleeping':
      return {
        reason: 'delay',
        message: `is sleeping through a delay, with ${hindrance[1]} ms left`,
        delay: hindrance[1],
      };
    case 'suspended':
      return { reason: 'suspended', message: 'is waiting because the cluster is suspended' };
    case 'rule': {
      const id = fromStoredId(hindrance[1]);
      const name = (await nameOf(id)) ?? id;
      const message = `is waiting for job ${quote(name)} (id ${quote(id)}), whose rule conflicts with its own`;
      return { reason: 'rule', message, blockedBy: { id, name }, rule: describeGate(hindrance[2]) };
    }
    case 'inWorker': {
      const obstacle = JSON.parse(hindrance[1]) as Obstacle;
      return { ...obstacle, message: `is in a worker, where it ${obstacle.message}` };
    }
    case 'concurrency':
      return { reason: 'groupLimit', message: `is waiting because the cluster's concurrency is ${hindrance[1]}` };
    case 'rateLimit':
      return { reason: 'rateLimit', message: `is waiting for the cluster's rate limit, ${hindrance[1]}` };
    case 'shelved':
      return { reason: 'noWorker', message: 'is waiting for a worker that has its operation' };
    case 'waiting':
      return { reason: 'noWorker', message: 'is waiting for a free worker' };
    case 'gone':
      return { reason: 'notScheduled', message: 'is no longer stored' };
    default:
      return { reason: 'notScheduled', message: hindrance[0] === 'canceled' ? 'was cancelled' : `has ${hindrance[0]}` };
  }
}
