import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, jest, test } from '@jest/globals';
import { buildSync } from 'esbuild';
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { writeManifest } from '../../examples/index-directory/manifest.js';
import { CHECKOUT, EXAMPLE_TIMEOUT, start } from './run-example.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

const RESULTS = 'done: Hashing\n';
const USAGE = 'Usage: npm start -- [DIR] [--out FILE]\n';
let scratch: string;
let directory: string;
let out: string;

// Starting ts-node takes longer than most of these runs, so only those through npm use it.
let compiled: string;

beforeAll(() => {
  compiled = join(fs.mkdtempSync(join(tmpdir(), 'umbra-index-build-')), 'index.mjs');
  buildSync({
    entryPoints: [join(CHECKOUT, 'examples/index-directory.ts')],
    outfile: compiled,
    bundle: true,
    platform: 'node',
    format: 'esm',
  });
});

afterAll(() => fs.rmSync(dirname(compiled), { recursive: true }));

beforeEach(() => {
  scratch = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'umbra-index-')));
  directory = join(scratch, 'files');
  out = join(scratch, 'SUMS');
  fs.mkdirSync(directory);
});

afterEach(() => {
  execFileSync('chmod', ['-R', 'u+rwx', scratch]);
  fs.rmSync(scratch, { recursive: true });
});

const command = (...args: string[]) => [process.execPath, compiled, ...args];
const index = (...args: string[]) => start(command(...args)).ended;
const npmStart = (...args: string[]) => ['npm', '--silent', '--prefix', CHECKOUT, 'start', '--', ...args];
const line = (content: string | Buffer, name: string) =>
  `${createHash('sha256').update(content).digest('hex')}  ${name}\n`;
const read = (path: string) => fs.readFileSync(path, 'utf8');

/** Root ignores file modes, so as root the example runs without the two capabilities that let it. */
function indexObeyingModes(...args: string[]) {
  const capabilities = '-dac_override,-dac_read_search';
  const prefix =
    process.getuid!() === 0 ? ['setpriv', `--bounding-set=${capabilities}`, `--inh-caps=${capabilities}`] : [];
  return start([...prefix, ...command(...args)]).ended;
}

function create(name: string, content: string | Buffer = name): string {
  const path = join(directory, name);
  fs.mkdirSync(dirname(path), { recursive: true });
  fs.writeFileSync(path, content);
  return path;
}

/** Returns how many files the real sha256sum verified, and throws if it objects to anything. */
function verify(manifest: string): number {
  const report = execFileSync('sha256sum', ['--strict', '-c', manifest], { cwd: directory, input: '' });
  return report.toString().match(/: OK$/gm)!.length;
}

describe('a run', () => {
  test('through npm start shows progress, sums up, and takes paths from where it was typed', async () => {
    for (const name of ['b', 'a/z', 'a/deep/y', 'c']) create(name);

    expect(await start(npmStart('files', '--out', 'SUMS'), scratch).ended).toEqual({
      code: 0,
      stderr: RESULTS,
      stdout: `Found 4 files.\nHashed 4 files (13 bytes).\nWrote ${out}\n`,
    });
    expect(read(out)).toBe(['a/deep/y', 'a/z', 'b', 'c'].map((name) => line(name, name)).join(''));
  });

  test('with no DIR covers the checkout, node_modules included', async () => {
    await start(npmStart('--out', out), scratch).ended;

    for (const name of ['LICENSE', 'node_modules/p-queue/package.json']) {
      expect(read(out).includes(line(read(join(CHECKOUT, name)), name))).toBe(true);
    }
  });

  test('over an empty directory succeeds', async () => {
    expect(await index(directory)).toEqual({
      code: 0,
      stderr: RESULTS,
      stdout: 'Found 0 files.\nHashed 0 files (0 bytes).\n',
    });
  });

  test('goes on when nobody reads its output any more', async () => {
    create('a');
    const run = start(command(directory, '--out', out));
    run.child.stdout.destroy();

    expect(await run.ended).toMatchObject({ code: 0, stderr: RESULTS });
    expect(read(out)).toBe(line('a', 'a'));
  });

  test('passes over links and pipes, and reads empty files and files of many chunks', async () => {
    const large = Buffer.alloc(3_000_001, 'abcdefg');
    create('empty', '');
    create('large', large);
    fs.symlinkSync('large', join(directory, 'link-to-file'));
    fs.symlinkSync('..', join(directory, 'link-to-parent'));
    fs.symlinkSync('nowhere', join(directory, 'broken-link'));
    execFileSync('mkfifo', [join(directory, 'pipe')]);

    expect(await index(directory, '--out', out)).toMatchObject({ code: 0, stderr: RESULTS });
    expect(read(out)).toBe(line('', 'empty') + line(large, 'large'));
  });

  test('reports what it cannot read in harmless text, hashes the rest and exits with 1', async () => {
    create('open');
    fs.chmodSync(create('secret\x1b[2J\n\x9b\u202e'), 0);
    fs.chmodSync(dirname(create('vault/gold')), 0);

    const { code, stdout, stderr } = await indexObeyingModes(directory, '--out', out);

    const secret = 'secret\\u{1b}[2J \\u{9b}\\u{202e}';
    expect(stderr.split('\n').sort()).toEqual([
      '',
      `Cannot read ${secret}: permission denied`,
      'Cannot read vault/: permission denied',
      'done: Hashing',
    ]);
    expect(stdout).toBe(`Found 2 files.\nHashed 1 file (4 bytes), with 2 errors.\nWrote ${out}\n`);
    expect(code).toBe(1);
    expect(read(out)).toBe(line('open', 'open'));
  });
});

describe('the manifest', () => {
  test('is accepted by sha256sum whatever the files are called', async () => {
    const names = ['-', '--help', ' lead', '  two', 'trail ', '*star', '#hash', 'tab\t', 'back\\slash', 'a\\n', '\\'];
    names.push(
      'new\nline',
      '\n',
      'cr\r',
      'cr\rlf\r\n',
      'dir\n/-',
      'é',
      'e\u0301',
      '日本語🙂',
      'Case',
      'case',
      'x'.repeat(255),
    );
    for (const name of names) create(name);
    const notUtf8 = Buffer.concat([Buffer.from(`${directory}/`), Buffer.from([0xff, 0xfe])]);
    fs.mkdirSync(notUtf8);
    fs.writeFileSync(Buffer.concat([notUtf8, Buffer.from('/caf\xe9\\', 'latin1')]), 'bytes');

    expect(await index(directory, '--out', out)).toMatchObject({ code: 0, stderr: RESULTS });
    expect(verify(out)).toBe(names.length + 1);
  });

  test('leaves itself out when it is inside DIR, even if both are named through links', async () => {
    create('a');
    const inside = create('SUMS', 'an older manifest');
    fs.symlinkSync(directory, join(scratch, 'link'));
    fs.symlinkSync(inside, out);

    expect(await index(join(scratch, 'link'), '--out', out)).toMatchObject({ code: 0, stderr: RESULTS });
    expect(read(inside)).toBe(line('a', 'a'));
    expect(fs.readdirSync(directory).sort()).toEqual(['SUMS', 'a']);
  });

  test('leaves no draft behind when it is cancelled while being written', async () => {
    const controller = new AbortController();
    const writing = writeManifest(out, [], controller.signal);
    controller.abort('stop');

    await expect(writing).rejects.toBe('stop');
    expect(fs.readdirSync(scratch)).toEqual(['files']);
  });

  test('leaves no draft behind when it cannot be put in place', async () => {
    await expect(writeManifest(directory, [], new AbortController().signal)).rejects.toThrow(
      `Cannot write ${directory}`,
    );
    expect(fs.readdirSync(scratch)).toEqual(['files']);
  });
});

describe('a bad command line stops before any work', () => {
  test.each([
    ['missing', 'no such file or directory'],
    ['file', 'not a directory'],
  ])('when DIR is %s', async (name, reason) => {
    create('file');
    const path = join(directory, name);

    expect(await index(path)).toEqual({ code: 1, stdout: '', stderr: `Cannot index ${path}: ${reason}\n` });
  });

  test.each([
    ['missing/SUMS', 'no such file or directory'],
    ['read-only/SUMS', 'permission denied'],
    ['pipe', 'not a regular file'],
  ])('when FILE is %s', async (name, reason) => {
    create('a');
    fs.mkdirSync(join(scratch, 'read-only'), 0o555);
    execFileSync('mkfifo', [join(scratch, 'pipe')]);
    const path = join(scratch, name);

    expect(await indexObeyingModes(directory, '--out', path)).toEqual({
      code: 1,
      stdout: '',
      stderr: `Cannot write ${path}: ${reason}\n`,
    });
  });

  test.each([
    [['--fast'], "Unknown option '--fast'"],
    [['--out'], "Option '--out <value>' argument missing"],
    [['--out='], 'Expected a path, got an empty argument'],
    [['a', 'b'], 'Expected one directory, got 2'],
  ])('when the arguments are %j', async (args, message) => {
    expect(await index(...args)).toEqual({ code: 2, stdout: '', stderr: `${message}\n${USAGE}` });
  });
});

describe('Ctrl-C cancels, keeps the older manifest and exits with 130', () => {
  type Run = ReturnType<typeof start>;

  test.each([
    ['when a terminal signals npm and the example alike', (run: Run) => run.signalGroup('SIGINT')],
    ['when only npm is signalled', (run: Run) => run.child.kill('SIGINT')],
  ])('%s', async (_, interrupt) => {
    // Sparse files take no space. These are too large to be read whole or finished, and outnumber the workers.
    for (let i = 0; i < 12; i++) fs.truncateSync(create(`huge-${i}`), 2 ** 38);
    fs.writeFileSync(out, 'an older manifest');

    const run = start(npmStart(directory, '--out', out));
    await run.printed('Found 12 files.');
    interrupt(run);

    expect(await run.ended).toEqual({
      code: 130,
      stderr: 'cancelled: Hashing\n',
      stdout: expect.stringMatching(/\nCancelled after 0 files \(0 bytes\)\.\n$/),
    });
    expect(read(out)).toBe('an older manifest');
    expect(fs.readdirSync(scratch).sort()).toEqual(['SUMS', 'files']);
  });
});
