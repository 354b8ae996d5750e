// Priorities decide which job goes first. Rules decide which jobs may run together.
//
//   npm run example -- examples/priorities-and-rules.ts

import { setTimeout as delay } from 'node:timers/promises';
import { Job, JobManager, PathRule } from 'umbra-jobs';

const manager = new JobManager({ concurrency: 1 });

console.log('With one worker, the most urgent job goes first:');
await Promise.all([
  manager.submit(() => console.log('  refresh the icons'), { priority: Job.DECORATE }),
  manager.submit(() => console.log('  build the project'), { priority: Job.BUILD }),
  manager.submit(() => console.log('  complete the word'), { priority: Job.INTERACTIVE }),
]);

const running = new Set<string>();

async function work(name: string, duration = 400): Promise<void> {
  console.log(`  ${name} starts ${running.size > 0 ? `beside ${[...running].join(' and ')}` : 'alone'}`);
  running.add(name);
  await delay(duration);
  running.delete(name);
}

console.log('With workers to spare, only a conflict makes a job wait:');
manager.setConcurrency(4);
await Promise.all([
  // Shared rules are for readers, who do not disturb each other.
  manager.submit(() => work('search'), { rule: new PathRule('app/src', { shared: true }) }),
  manager.submit(() => work('lint'), { rule: new PathRule('app/src/main.ts', { shared: true }) }),
  // A path conflicts with everything above and below it, so this writer waits for both.
  manager.submit(() => work('rename'), { rule: new PathRule('app') }),
  // A blocked job does not hold up unrelated jobs behind it.
  manager.submit(() => work('save', 200), { rule: new PathRule('notes/todo.md') }),
]);
