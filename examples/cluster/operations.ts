import { setTimeout } from 'node:timers/promises';
import { defineOperation, PathRule } from 'umbra-jobs';

/** Pretends to build a folder. No two builds of overlapping folders run together, on any worker. */
export const build = defineOperation({
  id: 'build',
  name: ({ folder }: { folder: string; files: number }) => `Build ${folder}`,
  rule: ({ folder }) => new PathRule(folder),
  async run({ files }, monitor) {
    monitor.beginTask('', files);
    for (let file = 1; file <= files; file++) {
      monitor.subTask(`file ${file} of ${files}, on ${process.title}`);
      await setTimeout(100, undefined, { signal: monitor.signal });
      monitor.worked(1);
    }
    return process.title;
  },
});
