// Serves a small workbench whose jobs run in a Web Worker: npm run demo. PORT chooses the port.
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const HOST = '127.0.0.1';
const pathOf = (file: string) => fileURLToPath(new URL(`workbench/${file}`, import.meta.url));

function fail(message: string): never {
  console.error(message);
  process.exit(1);
}

async function bundle(file: string): Promise<string> {
  // Without this checkout's tsconfig.json, `umbra-jobs` is the built package, as it is for an application.
  const options = { bundle: true, format: 'esm', target: 'es2022', tsconfigRaw: {}, write: false } as const;
  const { outputFiles } = await build({ entryPoints: [pathOf(file)], ...options });
  return outputFiles[0]!.text;
}

const port = process.env.PORT || '0';
if (!/^\d+$/.test(port) || Number(port) > 65535) fail(`Expected PORT to be a number from 0 to 65535, got "${port}"`);

const files = new Map([
  ['/', { type: 'text/html', text: await readFile(pathOf('index.html'), 'utf8') }],
  ['/page.css', { type: 'text/css', text: await readFile(pathOf('page.css'), 'utf8') }],
  ['/page.js', { type: 'text/javascript', text: await bundle('page.ts') }],
  ['/worker.js', { type: 'text/javascript', text: await bundle('worker.ts') }],
  ['/checksum-worker.js', { type: 'text/javascript', text: await bundle('checksum-worker.ts') }],
]);

const server = createServer((request, response) => {
  const file = files.get(request.url!.split('?')[0]!);
  response.writeHead(file ? 200 : 404, {
    'content-type': `${file?.type ?? 'text/plain'}; charset=utf-8`,
    'content-security-policy': "default-src 'self'; img-src data:",
  });
  response.end(file?.text ?? 'Not found');
});

await once(server.listen(Number(port), HOST), 'listening').catch((error: Error) =>
  fail(`Cannot serve on port ${port}: ${error.message}`),
);
console.log(`The workbench is at http://${HOST}:${(server.address() as AddressInfo).port}/ (Ctrl-C stops it)`);
