import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { nextTurn } from '../support/jobs.js';
import { EXAMPLE_TIMEOUT, exampleCommand, runExample, start } from './run-example.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

let scratch: string;
let directory: string;
let out: string;

beforeEach(() => {
  scratch = fs.mkdtempSync(join(tmpdir(), 'umbra-compress-'));
  [directory, out] = [join(scratch, 'in'), join(scratch, 'out')];
  fs.mkdirSync(join(directory, 'deep'), { recursive: true });
  fs.mkdirSync(out);
});
afterEach(() => fs.rmSync(scratch, { recursive: true }));

test('small files here and large ones on threads all come back through gunzip', async () => {
  const files = { empty: Buffer.alloc(0), 'small 日本': Buffer.from('text'), 'deep/large': randomBytes(2_500_000) };
  for (const [name, content] of Object.entries(files)) fs.writeFileSync(join(directory, name), content);

  const { code, stdout, stderr } = await runExample('compress-directory', directory, out);

  expect(stderr.trim().split('\n').sort()).toEqual(
    Object.keys(files)
      .sort()
      .map((name) => `done: Compress ${name}`),
  );
  expect([code, stdout]).toEqual([0, expect.stringMatching(/^Compressed 3 files, from 2,500,004 bytes to 2,50/)]);
  for (const [name, content] of Object.entries(files)) {
    expect(execFileSync('gunzip', ['-c', join(out, `${name}.gz`)], { maxBuffer: 1e7 }).equals(content)).toBe(true);
  }
});

test('Ctrl-C stops the threads, which remove their drafts', async () => {
  // Sparse files take no space.
  for (const name of 'abcdefghij') {
    fs.writeFileSync(join(directory, name), '');
    fs.truncateSync(join(directory, name), 2 ** 38);
  }
  const run = start(exampleCommand('compress-directory', directory, out));
  while (fs.readdirSync(out).length === 0 && run.child.exitCode === null) await nextTurn();
  run.signalGroup('SIGINT');

  expect(await run.ended).toMatchObject({ code: 130, stdout: 'Cancelled after 0 files, from 0 bytes to 0 bytes.\n' });
  expect(fs.readdirSync(out)).toEqual([]);
});

test('a missing directory is named', async () => {
  const missing = join(scratch, 'missing');
  expect(await runExample('compress-directory', missing, out)).toMatchObject({
    code: 1,
    stderr: `Cannot read ${missing}: no such file or directory\n`,
  });
});
