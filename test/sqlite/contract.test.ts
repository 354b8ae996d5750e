import { beforeEach, describe } from '@jest/globals';
import { setUp } from '../support/jobs.js';
import { testCallsOnOwnJobs } from '../queue/calls-contract.js';
import { testDurableQueue } from '../queue/contract.js';
import { testCrashes } from '../queue/crash-contract.js';
import { differencesOf } from '../queue/differences.js';
import { testRaces } from '../queue/race-contract.js';
import { newFile, openStore } from './harness.js';

describe('a store, as a durable queue', () => {
  let file: string;
  beforeEach(() => void (file = newFile()));
  function open(options, managerOptions?) {
    const local = setUp(managerOptions);
    return { ...local, queue: openStore({ file, manager: local.manager, ...options }) };
  }
  testDurableQueue(open, differencesOf('store'));
  testCallsOnOwnJobs(open);
  testRaces(
    open,
    () => `import { JobStore } from 'umbra-jobs/sqlite';
      const open = (options) => new JobStore({ file: ${JSON.stringify(file)}, shared: true, ...options })`,
  );
  testCrashes(
    open,
    () => `import { JobStore } from 'umbra-jobs/sqlite';
      const open = (options) => new JobStore({ file: ${JSON.stringify(file)}, ...options })`,
  );
});

describe('a shared store beside the one that serves, as a durable queue', () => {
  let file: string;
  beforeEach(() => void (file = newFile()));
  function open(options, managerOptions) {
    const local = setUp(managerOptions);
    const { manager } = local;
    const server = openStore({ file, manager, ...options });
    const queue = openStore({ file, manager, shared: true });
    const closeQueue = queue.close.bind(queue);
    queue.serve = (serveOptions) => server.serve(serveOptions);
    queue.close = (closeOptions) => server.close(closeOptions).then(() => closeQueue(closeOptions));
    return { ...local, queue };
  }
  testDurableQueue(open, differencesOf('store'));
});
