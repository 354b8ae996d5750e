import { testCallsOnOwnJobs } from '../queue/calls-contract.js';
import { testDurableQueue } from '../queue/contract.js';
import { testCrashes } from '../queue/crash-contract.js';
import { differencesOf } from '../queue/differences.js';
import { testRaces } from '../queue/race-contract.js';
import { describeWithRedis, useRedis } from './harness.js';

describeWithRedis('a cluster, as a durable queue', () => {
  const redis = useRedis();
  function open(options, managerOptions?) {
    const opened = redis.open(options, managerOptions);
    return { ...opened, queue: opened.cluster };
  }
  testDurableQueue(open, differencesOf('cluster'));
  testCallsOnOwnJobs(open);
  testRaces(
    open,
    () => `import { Cluster } from 'umbra-jobs/bullmq';
      const open = (options) => new Cluster({ name: 'test', connection: '${redis.server.url}', ...options })`,
  );
  testCrashes(
    (options) => open({ leaseTime: 1000, ...options }),
    () => `import { Cluster } from 'umbra-jobs/bullmq';
      const open = (options) => new Cluster({ name: 'test', connection: '${redis.server.url}', leaseTime: 1000, ...options })`,
  );
});
