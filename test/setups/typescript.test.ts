import { expect, test } from '@jest/globals';
import { ENTRY_POINTS } from '../package/entry-points.js';
import { Project } from './project.js';

const program = `
  ${ENTRY_POINTS.map(({ specifier }, at) => `import * as entry${at} from '${specifier}';`).join('\n')}
  import { JobManager } from 'umbra-jobs';
  const entries: object[] = [${ENTRY_POINTS.map((_, at) => `entry${at}`).join(', ')}];
  const answer: Promise<number> = new JobManager().submit(() => 42);
  // @ts-expect-error The value's type is inferred, not any.
  const wrong: Promise<string> = answer;
  answer.then((value) => console.log(value, entries.length));`;

test.each([
  ['commonjs', { module: 'commonjs', moduleResolution: 'node10', target: 'es2020' }],
  ['commonjs', { module: 'commonjs', target: 'es2016', esModuleInterop: true }],
  ['commonjs', { module: 'node16' }],
  ['module', { module: 'node16' }],
  ['module', { module: 'esnext', moduleResolution: 'node10', target: 'es2022' }],
])('TypeScript 5 compiles every entry point in a %s project with %j, and the result runs', async (type, options) => {
  const compilerOptions = { strict: true, skipLibCheck: false, skipDefaultLibCheck: true, types: ['node'], ...options };
  const project = new Project({ 'package.json': { type }, 'tsconfig.json': { compilerOptions }, 'main.ts': program });

  expect(await project.run('tsc')).toBe('');
  expect(await project.run('node', 'main.js')).toBe(`42 ${ENTRY_POINTS.length}\n`);
});
