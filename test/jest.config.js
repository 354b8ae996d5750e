// What `npm test` runs.
import base from '../jest.config.js';

/** These wait for real leases and sweeps, or fill Redis with long lines. `npm run test:cluster` has them. */
const CLUSTER_UNDER_FAULTS =
  '/test/redis/(backlogs|crashes|deadlocks|faults|outages|same-as-store|servers|shortcuts|workflow-cuts)\\.test\\.ts$';

export default {
  ...base,
  rootDir: '..',
  testPathIgnorePatterns: [...base.testPathIgnorePatterns, CLUSTER_UNDER_FAULTS],
};
