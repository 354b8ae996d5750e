import { beforeEach } from '@jest/globals';
import { testWorkflowCuts } from '../queue/workflow-cuts-contract.js';
import { setUp } from '../support/jobs.js';
import { newFile, openStore } from './harness.js';

let file: string;
beforeEach(() => void (file = newFile()));

testWorkflowCuts(
  (options, managerOptions) => {
    const local = setUp(managerOptions);
    return { ...local, queue: openStore({ file, shared: true, manager: local.manager, ...options }) };
  },
  () => `import { JobStore } from 'umbra-jobs/sqlite';
    const open = (options) => new JobStore({ file: ${JSON.stringify(file)}, shared: true, ...options })`,
);
