import { describe, expect, test } from '@jest/globals';
import { cpSync, symlinkSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { kitFolder, Project } from './project.js';

/** Each version of Node has its own ways with TypeScript. OTHER_NODES lists the folders of further ones, as PATH does. */
const NODES = [dirname(process.execPath), ...(process.env.OTHER_NODES?.split(delimiter).filter(Boolean) ?? [])];

// Node cannot run these by stripping their types, because of the enum and the name in the import.
const files = (type: string, module: string) => ({
  'package.json': { type },
  'tsconfig.json': {
    compilerOptions: { module: type === 'module' ? 'nodenext' : 'commonjs', target: 'es2022', types: ['node'] },
    'ts-node': { transpileOnly: true },
  },
  'factor.ts': 'export enum Factor { Double = 2 }',
  'operations.ts': `
    import { isMainThread } from 'node:worker_threads';
    import { defineOperation } from 'umbra-jobs';
    import { Factor } from './factor${type === 'module' ? '.js' : ''}';
    export const double = defineOperation({ id: 'double', run: (n: number) => [Factor.Double * n, isMainThread] });`,
  'main.ts': `
    import { ThreadPool } from 'umbra-jobs/threads';
    import { double } from './operations${type === 'module' ? '.js' : ''}';
    const job = new ThreadPool({ module: ${module} }).createJob(double, 21);
    job.schedule().join().then(({ message }) => console.log(job.getValue() ?? message));`,
  'register.js': "import { register } from 'node:module'; register('ts-node/esm', import.meta.url);",
});

const SUCCESS = '[ 42, false ]\n';

describe.each(NODES)('with the Node in %s, operations in TypeScript run on a thread', (folder) => {
  /** A project that has only the named tools, so that no other can stand in for them. */
  function projectWith(tools: string[], contents: Record<string, string | object>) {
    const project = new Project({ ...contents, 'node_modules/.keep': '' }, '.');
    const [from, to] = [kitFolder('tools'), project.directory].map((root) => join(root, 'node_modules'));
    const install = (name: string) => symlinkSync(join(from, name), join(to, name));
    cpSync(join(from, 'umbra-jobs'), join(to, 'umbra-jobs'), { recursive: true });
    ['.bin', '@types', 'piscina', 'p-queue', 'eventemitter3', 'typescript', ...tools].forEach(install);
    project.env = { PATH: ['node_modules/.bin', folder, process.env.PATH].join(delimiter) };
    return { project, install };
  }

  test.each([
    ['commonjs', 'ts-node main.ts', "require.resolve('./operations')"],
    ['commonjs', 'node --require ts-node/register main.ts', "__dirname + '/operations.js'"],
    ['commonjs', 'tsx main.ts', "__dirname + '/operations.ts'"],
    ['commonjs', 'node --import tsx main.ts', "__dirname + '/operations'"],
    ['module', 'node --import ./register.js main.ts', "new URL('./operations.js', import.meta.url)"],
    ['module', 'tsx main.ts', "new URL('./operations.js', import.meta.url)"],
    ['module', 'node --import tsx main.ts', "new URL('./operations.ts', import.meta.url)"],
  ])('in a %s project under `%s`', async (type, command, module) => {
    const { project } = projectWith([command.includes('tsx') ? 'tsx' : 'ts-node'], files(type, module));
    expect(await project.run(...(command.split(' ') as [string]))).toBe(SUCCESS);
  });

  test.each(['commonjs', 'module'])('in a %s project with no loader, once the remedy is followed', async (type) => {
    const { project, install } = projectWith([], {
      ...files(type, ''),
      'main.mjs': `
        import { defineOperation, JobManager } from 'umbra-jobs';
        import { ThreadPool } from 'umbra-jobs/threads';
        const pool = new ThreadPool({ module: new URL('./operations.ts', import.meta.url) });
        const manager = new JobManager({ onError() {} });
        const job = pool.createJob(defineOperation({ id: 'double', run() {} }), 21, { manager });
        job.schedule().join().then(({ message }) => console.log(job.getValue() ?? message));`,
    });
    expect(await project.run('node', 'main.mjs')).toContain('"npm install --save-dev tsx"');
    install('tsx');
    expect(await project.run('node', 'main.mjs')).toBe(SUCCESS);
  });
});
