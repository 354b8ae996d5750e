import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** A redis-server of our own, or the program in REDIS_SERVER, on a free loopback port and with a temporary folder. */
export class LocalRedis {
  readonly url: string;
  readonly #folder = mkdtempSync(join(tmpdir(), 'umbra-redis-'));
  #server: ChildProcess | undefined;

  private constructor(
    readonly port: number,
    private readonly settings: readonly string[],
  ) {
    this.url = `redis://127.0.0.1:${port}`;
  }

  /** `settings` are further arguments, such as `'--appendonly', 'yes'`. */
  static async start(...settings: string[]): Promise<LocalRedis> {
    const probe = createServer().listen(0, '127.0.0.1');
    await once(probe, 'listening');
    const redis = new LocalRedis((probe.address() as AddressInfo).port, settings);
    await new Promise((resolve) => probe.close(resolve));
    await redis.boot().catch(async (error) => {
      await redis.remove();
      throw error;
    });
    return redis;
  }

  boot(): Promise<void> {
    const args = [
      '--bind',
      '127.0.0.1',
      '--port',
      `${this.port}`,
      '--dir',
      this.#folder,
      '--save',
      '',
      ...this.settings,
    ];
    // In a process group of its own, so that a Ctrl-C leaves it up while the jobs are cancelled.
    const server = (this.#server = spawn(process.env.REDIS_SERVER ?? 'redis-server', args, {
      detached: true,
      stdio: ['ignore', 'pipe', 'inherit'],
    }));
    const endWithUs = (): void => void server.kill('SIGKILL');
    process.on('exit', endWithUs);
    server.on('close', () => process.off('exit', endWithUs));
    return new Promise((resolve, reject) => {
      let log = '';
      server.stdout.on('data', (text) => (log += text).includes('Ready to accept connections') && resolve());
      server.on('exit', () => reject(new Error(`redis-server ended while starting:\n${log}`)));
      server.on('error', (cause) => reject(new Error('Cannot start redis-server. Is it installed?', { cause })));
    });
  }

  signal(signal: NodeJS.Signals): void {
    this.#server?.kill(signal);
  }

  /** Ends the server as a crash would. `boot` starts it again. */
  async kill(): Promise<void> {
    const server = this.#server;
    this.#server = undefined;
    if (server?.kill('SIGKILL')) await once(server, 'exit');
  }

  async remove(): Promise<void> {
    await this.kill();
    rmSync(this.#folder, { recursive: true, force: true });
  }
}
