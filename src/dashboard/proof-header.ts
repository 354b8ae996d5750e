/** In a reply it has the proof that `OriginGuard` describes, and in an action the proofs that the page has got. */
export const PROOF_HEADER = 'x-dashboard-proof';

/** Its value in the refusal of an action that a proof might have let through. */
export const PROOF_WANTED = 'wanted';
