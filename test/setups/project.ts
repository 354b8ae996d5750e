import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const HUNG_AFTER_MS = 280_000;

/** Where the packed package is installed, with the packages of one folder in `kits`. */
export const kitFolder = (kit: string) => join(process.env.SETUPS_FOLDER!, kit);

/** A user's project. It lies inside a kit, and so has the packages of that. Files that are no strings become JSON. */
export class Project {
  readonly directory: string;
  env: Record<string, string> = {};

  constructor(files: Record<string, string | object>, kit = 'tools') {
    this.directory = mkdtempSync(join(kitFolder(kit), 'project-'));
    this.write({ 'package.json': {}, ...files });
  }

  write(files: Record<string, string | object>): void {
    for (const [file, content] of Object.entries(files)) {
      mkdirSync(dirname(join(this.directory, file)), { recursive: true });
      writeFileSync(join(this.directory, file), typeof content === 'string' ? content : JSON.stringify(content));
    }
  }

  read(file: string): string {
    return readFileSync(join(this.directory, file), 'utf8');
  }

  /** Resolves with what a program printed, or rejects with it. The kit's commands are on the path. */
  run(command: string, ...args: string[]): Promise<string> {
    const { PATH, HOME } = process.env;
    const env = { HOME, NO_COLOR: '1', ...this.env, PATH: `../node_modules/.bin:${this.env.PATH ?? PATH}` };
    return new Promise((resolve, reject) => {
      execFile(command, args, { cwd: this.directory, env, timeout: HUNG_AFTER_MS }, (error, stdout) =>
        error ? reject(new Error(`${error.message}\n${stdout}`)) : resolve(stdout),
      );
    });
  }
}
