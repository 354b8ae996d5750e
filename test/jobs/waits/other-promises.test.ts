import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from '@jest/globals';
import { CHILD_TIMEOUT } from '../../support/child.js';

const PROGRAM = `
  const manager = new JobManager({ concurrency: 1 });
  const rule = new KeyRule('key');
  const child = (options) => manager.submit(() => 1, options);
  const parents = [
    async () => await child(),
    // What a compiled \`await\` does, time after time.
    () => [1, 2, 3].reduce((last) => last.then(() => Promise.resolve(child()), () => {}), Promise.resolve()),
    () => child().then((n) => manager.submit(() => n)),
    () => Promise.all([child(), child()]).then(([a, b]) => a * b),
    () => new Promise((resolve, reject) => child().then(resolve, reject)),
    () => manager.withRule(rule, async () => (await child(), manager.withRule(rule, () => child()))),
    () => (child({ rule }).finally(() => {}), 1),
    async () => await child({ rule }).catch((error) => error.code),
  ];
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  const outsider = opened.then(() => Promise.resolve(child({ rule })));
  parents.push(async () => (open(), await opened, 1));
  Promise.all([outsider, ...parents.map((parent) => manager.submit(parent, { rule }))]).then((all) => console.log(all.join()));
`;
const LOAD = "const { JobManager, KeyRule } = require('umbra-jobs');";

test.each(
  Object.entries({ Bluebird: "global.Promise = require('bluebird');", 'zone.js': "require('zone.js/node');" }).flatMap(
    ([name, replace]) => [
      [name, 'before', replace + LOAD],
      [name, 'after', LOAD + replace],
    ],
  ),
)(
  'waits are seen with %s loaded %s the library',
  async (_name, _order, prelude) => {
    const { stdout } = await promisify(execFile)(process.execPath, ['--eval', prelude + PROGRAM]);
    expect(stdout.trim()).toBe('1,1,1,1,1,1,1,1,ERR_DEADLOCK,1');
  },
  CHILD_TIMEOUT,
);
