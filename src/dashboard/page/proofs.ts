import { PROOF_HEADER, PROOF_WANTED } from '../proof-header.js';

/** Each process behind a load balancer has a proof of its own. */
const MOST_KEPT = 64;
const ASKED_AT_ONCE = 8;
const MOST_ROUNDS = 3;

/** What shows the server that an action comes from its own page, where no header of the browser's does. */
export class Proofs {
  #proofs: string[] = [];

  constructor(private readonly addressOfProof: () => string) {}

  note({ headers }: Response): void {
    const proof = headers.get(PROOF_HEADER);
    if (proof && !this.#proofs.includes(proof)) this.#proofs = [proof, ...this.#proofs].slice(0, MOST_KEPT);
  }

  /** Sends an action. If it is refused for want of a proof then nothing was done, so it is sent again with more. */
  async post(address: string, signal: AbortSignal): Promise<Response> {
    for (let round = 0; ; round++) {
      // Fastify refuses an empty body in chunks unless it has a type.
      const headers = { [PROOF_HEADER]: this.#proofs.join(), 'content-type': 'text/plain' };
      const response = await fetch(address, { method: 'POST', headers, signal });
      if (response.headers.get(PROOF_HEADER) !== PROOF_WANTED || round === MOST_ROUNDS) return response;
      const ask = async (): Promise<void> =>
        this.note(await fetch(this.addressOfProof(), { cache: 'no-store', signal }));
      await Promise.all(Array.from({ length: ASKED_AT_ONCE }, ask));
    }
  }
}
