import { randomUUID } from 'node:crypto';
import type { Question, Reply } from './exchange.js';
import { PROOF_HEADER } from './proof-header.js';
import { isSameSecret } from './secrets.js';

/**
 * Tells the dashboard's own page from those of other origins, by headers that a page cannot forge.
 *
 * Over plain HTTP a browser sends no `Sec-Fetch-Site`, and a proxy may replace `Host`. Nothing in a request then says
 * which origin is ours, so the page proves that it can read our replies. The proof goes only to a request that has no
 * `Origin`. Another origin must send that header to read a reply, so even an application's lax CORS gives nothing away.
 */
export class OriginGuard {
  readonly #proof = randomUUID();

  allows({ header }: Question): boolean {
    const site = header('sec-fetch-site');
    if (site !== undefined) return site === 'same-origin';
    const origin = header('origin');
    if (origin === undefined || !URL.canParse(origin)) return false;
    const hosts = [...listIn(header('host')), ...listIn(header('x-forwarded-host'))];
    if (hosts.some((host) => isHostOf(new URL(origin), host))) return true;
    return listIn(header(PROOF_HEADER)).some((proof) => isSameSecret(proof, this.#proof));
  }

  /** For the reply to a request that `authorize` has let in. */
  withProof({ header }: Question, reply: Reply): Reply {
    if (header('origin') !== undefined) return reply;
    return { ...reply, headers: { ...reply.headers, [PROOF_HEADER]: this.#proof } };
  }
}

function listIn(header: string | undefined): string[] {
  return header?.split(',').map((item) => item.trim().toLowerCase()) ?? [];
}

/** A proxy may spell out the default port. */
function isHostOf({ host, protocol }: URL, given: string): boolean {
  return host !== '' && (given === host || given === `${host}:${protocol === 'https:' ? 443 : 80}`);
}
