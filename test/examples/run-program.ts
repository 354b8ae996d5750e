import { expect } from '@jest/globals';
import { spawn } from 'node:child_process';
import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { toPattern, type Program } from './page-programs.js';

/** Writes a program as JavaScript to a new folder in `parent`, which decides what `umbra-jobs` is. Returns that folder. */
export function writeOut({ files }: Program, parent: string): string {
  const folder = mkdtempSync(join(parent, 'program-'));
  for (const [name, source] of Object.entries(files)) {
    const { code } = transformSync(source, { loader: 'ts', target: 'node20' });
    writeFileSync(join(folder, name.replace(/ts$/, 'js')), code.replace(/("\.\/\w+)\.ts"/g, '$1.js"'));
  }
  return folder;
}

/** Runs a program in Node, and checks that it prints and ends as its page says. */
export async function expectToRun(program: Program, parent: string): Promise<void> {
  const child = spawn(process.execPath, ['main.js'], {
    cwd: writeOut(program, parent),
    timeout: 30_000,
    killSignal: 'SIGKILL',
  });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (text) => {
      output += text;
      if (program.keepsRunning && toPattern(program.output).test(output)) child.kill();
    });
  }
  const ending = await new Promise((resolve) => child.on('close', (code, signal) => resolve(code ?? signal)));
  expect([output, ending]).toEqual([
    expect.stringMatching(toPattern(program.output)),
    program.keepsRunning ? 'SIGTERM' : 0,
  ]);
}
