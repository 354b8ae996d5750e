import { execFile, spawn, spawnSync, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';

const DEBIAN_FOLDER = '/usr/lib/postgresql';

/** The folder with PostgreSQL's server programs: Debian's newest, which is not on the PATH, or else one that is. */
export function findPostgres(): string | undefined {
  const versions = existsSync(DEBIAN_FOLDER) ? readdirSync(DEBIAN_FOLDER).sort((a, b) => Number(b) - Number(a)) : [];
  const folders = [
    ...versions.map((version) => join(DEBIAN_FOLDER, version, 'bin')),
    ...(process.env.PATH ?? '').split(delimiter),
  ];
  return folders.find((folder) => existsSync(join(folder, 'initdb')) && existsSync(join(folder, 'postgres')));
}

/** PostgreSQL refuses to run as root. */
function userToRunAs(): { uid: number; gid: number } | undefined {
  if (process.getuid?.() !== 0) return undefined;
  const idOf = (flag: string): number => Number(spawnSync('id', [flag, 'nobody']).stdout);
  return { uid: idOf('-u'), gid: idOf('-g') };
}

/** A PostgreSQL server of our own, on a free loopback port and with a temporary folder. */
export class LocalPostgres {
  readonly url: string;
  readonly #folder = mkdtempSync(join(tmpdir(), 'umbra-postgres-'));
  readonly #asUser = { ...userToRunAs(), cwd: this.#folder };
  #server: ChildProcess | undefined;

  private constructor(
    readonly port: number,
    private readonly programs: string,
  ) {
    this.url = `postgres://app@127.0.0.1:${port}/postgres`;
  }

  static async start(): Promise<LocalPostgres> {
    const programs = findPostgres();
    if (programs === undefined) throw new Error('Cannot find PostgreSQL. Is it installed?');
    const probe = createServer().listen(0, '127.0.0.1');
    await once(probe, 'listening');
    const postgres = new LocalPostgres((probe.address() as AddressInfo).port, programs);
    try {
      await postgres.#makeDatabase().finally(() => new Promise((resolve) => probe.close(resolve)));
      await postgres.boot();
    } catch (error) {
      await postgres.remove();
      throw error;
    }
    return postgres;
  }

  boot(): Promise<void> {
    const args = ['-D', this.#folder, '-h', '127.0.0.1', '-p', `${this.port}`, '-k', ''];
    const server = (this.#server = spawn(join(this.programs, 'postgres'), args, {
      ...this.#asUser,
      stdio: ['ignore', 'ignore', 'pipe'],
    }));
    const endWithUs = (): void => void server.kill('SIGQUIT');
    process.on('exit', endWithUs);
    server.on('close', () => process.off('exit', endWithUs));
    return new Promise((resolve, reject) => {
      let log = '';
      server.stderr.on('data', (text) => (log += text).includes('ready to accept connections') && resolve());
      server.on('exit', () => reject(new Error(`PostgreSQL ended while starting:\n${log}`)));
      server.on('error', reject);
    });
  }

  /** Ends the server as a crash would. `boot` starts it again. */
  async kill(): Promise<void> {
    const server = this.#server;
    this.#server = undefined;
    if (server?.kill('SIGQUIT')) await once(server, 'exit');
  }

  async remove(): Promise<void> {
    await this.kill();
    rmSync(this.#folder, { recursive: true, force: true });
  }

  async #makeDatabase(): Promise<void> {
    const { uid, gid } = this.#asUser;
    if (uid !== undefined && gid !== undefined) chownSync(this.#folder, uid, gid);
    const args = ['-D', this.#folder, '-U', 'app', '--auth=trust', '--no-sync', '--locale=C', '--encoding=UTF8'];
    await promisify(execFile)(join(this.programs, 'initdb'), args, this.#asUser);
  }
}
