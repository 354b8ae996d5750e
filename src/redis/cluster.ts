import { DurableQueue } from '../queue/durable-queue.js';
import { toClusterSettings, type ClusterOptions } from './cluster-options.js';
import { RedisBackend } from './redis-backend.js';

/** Jobs that are stored in Redis, and run by any process that serves them. It connects at first use. */
export class Cluster extends DurableQueue {
  constructor(options: ClusterOptions) {
    super(new RedisBackend(toClusterSettings(options), options.connection));
  }
}
