import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { test } from '@jest/globals';

const FOLDERS = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin'];
const NGINX = FOLDERS.map((folder) => join(folder, 'nginx')).find((path) => existsSync(path));

/** A test that needs nginx. Without one it is skipped aloud, or fails if REQUIRE_REAL_PARTS is set. */
export function testWithNginx(title: string, body: () => Promise<void>): void {
  if (NGINX || process.env.REQUIRE_REAL_PARTS) return test(title, body);
  process.stderr.write(`Skipped "${title}", since no nginx was found. On Debian: apt-get install nginx\n`);
  test.skip(title, body);
}

async function findFreePort(): Promise<number> {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as any;
  await once(server.close(), 'close');
  return port;
}

function isListening(port: number): Promise<boolean> {
  const socket = connect(port, '127.0.0.1');
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

/** Starts a proxy on a free port of the loopback address. `location` has its directives, such as `proxy_pass`. */
export async function startNginx(location: string) {
  if (!NGINX) throw new Error('REQUIRE_REAL_PARTS is set, and no nginx was found');
  const [folder, port] = [mkdtempSync(join(tmpdir(), 'umbra-nginx-')), await findFreePort()];
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`);
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
    http { access_log off; ${paths.join(' ')} server { listen 127.0.0.1:${port}; location / { ${location} } } }`,
  );
  const child = spawn(NGINX, ['-p', folder, '-c', 'nginx.conf'], { stdio: ['ignore', 'ignore', 'pipe'] });
  const exited = once(child, 'exit');
  let log = '';
  child.stderr.on('data', (text) => (log += text));
  while (!(await isListening(port))) {
    if (child.exitCode !== null) throw new Error(`nginx did not start: ${log}`);
    await pause(10);
  }
  const stop = async () => {
    child.kill('SIGKILL');
    await exited;
    rmSync(folder, { recursive: true, force: true });
  };
  return { port, stop };
}
