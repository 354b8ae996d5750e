import { execFile } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { CHECKOUT } from './entry-points.js';

/** Building and installing take a while on a busy machine. Pass this to `jest.setTimeout`. */
// An install from git builds the development dependencies too, which can mean compiling SQLite.
export const INSTALL_TIMEOUT = 900_000;

/** What an earlier build left in dist. It must not be packed. */
export const STALE_FILE = 'dist/jobs/since-deleted.js';

/** Resolves with a command's output, or rejects with it. */
export function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  // A git hook that runs the tests sets variables that would point git at the real repository.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('GIT_')));
  return new Promise((resolve, reject) => {
    execFile(command, args, { cwd, env, timeout: INSTALL_TIMEOUT }, (error, stdout) =>
      error ? reject(new Error(`${error.message}\n${stdout}`)) : resolve(stdout),
    );
  });
}

/** Runs the command of one of the checkout's development dependencies. */
export function runTool(cwd: string, tool: string, ...args: string[]): Promise<string> {
  return run(cwd, join(CHECKOUT, 'node_modules/.bin', tool), ...args);
}

/** A user's project in a temporary folder. It builds from a copy of the checkout, whose own dist other tests are using. */
export class Consumer {
  readonly #scratch = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'umbra-consumer-')));
  readonly directory = join(this.#scratch, 'project');

  constructor() {
    fs.mkdirSync(this.directory);
    this.write('package.json', JSON.stringify({ name: 'consumer', private: true, type: 'module' }));
  }

  /** Installs the result of `npm pack`, and any further packages. Returns the tarball's path. */
  async installPacked(...others: string[]): Promise<string> {
    const copy = this.#copyCheckout();
    fs.symlinkSync(join(CHECKOUT, 'node_modules'), join(copy, 'node_modules'));
    fs.mkdirSync(join(copy, STALE_FILE, '..'), { recursive: true });
    fs.writeFileSync(join(copy, STALE_FILE), '');
    await run(copy, 'npm', 'pack', '--pack-destination', this.#scratch);

    const tarball = join(
      this.#scratch,
      fs.readdirSync(this.#scratch).find((file) => file.endsWith('.tgz'))!,
    );
    await this.#install(tarball, ...others);
    return tarball;
  }

  /** Installs from the URL of a git repository, which holds no build. */
  async installFromGit(): Promise<void> {
    const copy = this.#copyCheckout();
    const settings = ['user.name=test', 'user.email=test@localhost', 'commit.gpgsign=false'].flatMap((s) => ['-c', s]);
    await run(copy, 'git', 'init');
    await run(copy, 'git', 'add', '.');
    await run(copy, 'git', ...settings, 'commit', '--message', 'Copy the checkout');
    await this.#install(`git+${pathToFileURL(copy)}`);
  }

  write(file: string, text: string): void {
    fs.writeFileSync(join(this.directory, file), text);
  }

  /** Saves a script and runs it in Node. Resolves with what it printed. */
  runScript(file: string, text: string): Promise<string> {
    this.write(file, text);
    return run(this.directory, process.execPath, file);
  }

  remove(): void {
    fs.rmSync(this.#scratch, { recursive: true, force: true });
  }

  #copyCheckout(): string {
    const copy = join(this.#scratch, 'checkout');
    const generated = ['.git', 'coverage', 'dist', 'node_modules'];
    fs.cpSync(CHECKOUT, copy, { recursive: true, filter: (path) => !generated.includes(relative(CHECKOUT, path)) });
    return copy;
  }

  async #install(...packages: string[]): Promise<void> {
    await run(this.directory, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...packages);
  }
}
