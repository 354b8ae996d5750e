// Crawls a small local site that has a loop and a dead link.
//
//   npm run example -- examples/crawler.ts

import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { JobManager } from 'umbra-jobs';
import { crawl } from './crawler/crawl.js';

const linksOf = new Map([
  ['/', ['/about', '/blog/', 'mailto:webmaster']],
  ['/about', ['/', '/blog/#latest']],
  ['/blog/', ['first', 'gone']],
  ['/blog/first', ['../about']],
]);
const server = createServer((request, response) => {
  const links = linksOf.get(request.url ?? '');
  response.writeHead(links ? 200 : 404).end(links?.map((link) => `<a href="${link}">Link</a>`).join(''));
});
await once(server.listen(0, '127.0.0.1'), 'listening');

const start = new URL(`http://127.0.0.1:${(server.address() as AddressInfo).port}`);
// Failures are listed from the result below, so they need not go to the console as well.
const manager = new JobManager({ onError: () => {} });
const result = await crawl(manager, [start], (url) => console.log(`Read ${url.pathname}`));
console.log(result.message);
for (const failure of result.children) console.log(`  ${failure.message}`);
server.close();
