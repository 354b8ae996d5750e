import { testWorkflowCuts } from '../queue/workflow-cuts-contract.js';
import { describeWithRedis, useRedis } from './harness.js';

describeWithRedis('in a cluster', () => {
  const redis = useRedis();
  testWorkflowCuts(
    (options, managerOptions) => {
      const opened = redis.open({ leaseTime: 1000, ...options }, managerOptions);
      return { ...opened, queue: opened.cluster };
    },
    () => `import { Cluster } from 'umbra-jobs/bullmq';
      const open = (options) =>
        new Cluster({ name: 'test', connection: '${redis.server.url}', leaseTime: 600_000, ...options })`,
    // The worker's lease is long, so that a busy machine cannot end it before the test does.
    async () => {
      const keys = await redis.client.keys('*');
      await redis.client.del('none', ...keys.filter((key) => /:(lock|stalled-check)$/.test(key)));
    },
  );
});
