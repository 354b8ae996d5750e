// One tenant imports six files, and two others each convert one. They do not wait for the import to end.
//
//   npm run example -- examples/tenants.ts

import { setTimeout as sleep } from 'node:timers/promises';
import { JobManager } from 'umbra-jobs';
import { createService } from './tenants/service.js';

const convert = createService(new JobManager({ concurrency: 2 }), (file, signal) => {
  console.log(`Converting ${file}`);
  return sleep(10, `${file}.pdf`, { signal });
});

await Promise.all([
  ...[1, 2, 3, 4, 5, 6].map((number) => convert({ id: 'big', plan: 'paid' }, `import-${number}`)),
  convert({ id: 'small', plan: 'free' }, 'letter'),
  convert({ id: 'tiny', plan: 'free' }, 'invoice'),
]);
