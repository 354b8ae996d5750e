import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { fileURLToPath } from 'node:url';

export const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));

/** Starting ts-node takes seconds on a busy machine. Pass this to `jest.setTimeout`. */
export const EXAMPLE_TIMEOUT = 120_000;

const COMPILER = new URL('../support/register-esbuild.js', import.meta.url).href;

/** Does what `npm run example` does, without the seconds that npm and ts-node take to start. Examples use the build in dist. */
export function exampleCommand(name: string, ...args: string[]): string[] {
  return [process.execPath, '--import', COMPILER, `examples/${name}.ts`, ...args];
}

/** Starts a command in a process group of its own, as a shell does, and ends it if it outlasts the test. */
export function start([command, ...args]: string[], cwd = CHECKOUT) {
  const child = spawn(command!, args, { cwd, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  const signalGroup = (signal: NodeJS.Signals) => process.kill(-child.pid!, signal);
  const deadline = setTimeout(() => signalGroup('SIGKILL'), EXAMPLE_TIMEOUT - 5000);
  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));

  // The code is the one a shell would report.
  const ended = once(child, 'close')
    .then(([code, signal]) => ({ ...output, code: code ?? 128 + constants.signals[signal as NodeJS.Signals] }))
    .finally(() => clearTimeout(deadline));

  /** Resolves once the command has printed this text. */
  const printed = (text: string) =>
    new Promise<void>((resolve, reject) => {
      const check = () => output.stdout.includes(text) && resolve();
      child.stdout.on('data', check);
      check();
      ended.then(() => reject(new Error(`Ended without printing "${text}": ${JSON.stringify(output)}`)), reject);
    });

  return { child, ended, printed, signalGroup };
}

/** Runs examples/NAME.ts to its end. */
export function runExample(name: string, ...args: string[]) {
  return start(exampleCommand(name, ...args)).ended;
}

/** What `runExample` gives for an example that prints these lines and succeeds. */
export function success(...lines: string[]) {
  return { code: 0, stderr: '', stdout: lines.map((line) => `${line}\n`).join('') };
}
