import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import type { Project } from './project.js';

const PATIENCE_MS = 120_000;

/** Opens the project's `dist/index.html`, and gives the JSON that the page posts. Playwright cannot drive this Firefox. */
export async function openInFirefox(project: Project, headers: object = {}): Promise<unknown> {
  const server = createServer(async (request, response) => {
    const file = join('dist', request.url!);
    if (request.url === '/result') server.emit('result', JSON.parse(await text(request)));
    if (!/\.(js|html)$/.test(file) || !existsSync(join(project.directory, file))) return response.writeHead(404).end();
    response.setHeader('content-type', `${file.endsWith('.js') ? 'text/javascript' : 'text/html'}; charset=utf-8`);
    response.writeHead(200, { ...headers }).end(project.read(file));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as any;
  project.write({ 'profile/user.js': offlinePreferences(port) });

  const profile = join(project.directory, 'profile');
  const args = ['--headless', '--no-remote', '--profile', profile, `http://127.0.0.1:${port}/index.html`];
  const env = { ...process.env, HOME: profile };
  // In a process group of its own, so that all its processes can be ended.
  const firefox = spawn(process.env.FIREFOX_PATH ?? 'firefox-esr', args, { env, detached: true, stdio: 'ignore' });
  const fail = (message: string) => server.listening && server.emit('error', new Error(message));
  firefox.on('error', () => fail('Install Firefox (on Debian: apt-get install firefox-esr), or set FIREFOX_PATH.'));
  firefox.on('exit', () => fail('Firefox ended before the page had a result.'));
  try {
    return (await once(server, 'result', { signal: AbortSignal.timeout(PATIENCE_MS) }))[0];
  } finally {
    server.close().closeAllConnections();
    if (firefox.pid && firefox.exitCode === null && firefox.signalCode === null) {
      process.kill(-firefox.pid, 'SIGKILL');
      await once(firefox, 'exit');
    }
  }
}

/** Firefox's own requests go to our server, which has nothing for them. */
function offlinePreferences(port: number): string {
  const preferences = {
    'network.proxy.type': 1,
    'network.proxy.http': '127.0.0.1',
    'network.proxy.http_port': port,
    'network.proxy.ssl': '127.0.0.1',
    'network.proxy.ssl_port': port,
    'network.proxy.allow_bypass': false,
    'network.proxy.failover_direct': false,
    'network.dns.disabled': true,
    'network.captive-portal-service.enabled': false,
    'network.connectivity-service.enabled': false,
    // Or a tab about these would cover the page.
    'datareporting.policy.dataSubmissionEnabled': false,
    'browser.aboutwelcome.enabled': false,
  };
  return Object.entries(preferences)
    .map(([name, value]) => `user_pref("${name}", ${JSON.stringify(value)});`)
    .join('\n');
}
