import { testDurableQueue } from '../queue/contract.js';
import { describeWithRedis, useRedis } from './harness.js';

describeWithRedis('a cluster, as a durable queue', () => {
  const redis = useRedis();
  testDurableQueue((options, managerOptions) => {
    const opened = redis.open(options, managerOptions);
    return { ...opened, queue: opened.cluster };
  });
});
