import type { Claim, Gate, IndexedRule } from './claim.js';

/** A rule that stands in several places of the index at once, as a `MultiRule` does. */
export class RuleParts<Owner> implements IndexedRule<Owner> {
  #lastBlocked = 0;

  constructor(private readonly parts: readonly IndexedRule<Owner>[]) {}

  get shared(): boolean | undefined {
    return this.parts[this.#lastBlocked]?.shared;
  }

  enter(claim: Claim<Owner>): void {
    for (const part of this.parts) part.enter(claim);
  }

  leave(claim: Claim<Owner>): void {
    for (const part of this.parts) part.leave(claim);
  }

  findObstacle(claim: Claim<Owner>): Gate<Owner> | undefined {
    const { parts } = this;
    // Going on from the last obstacle keeps a wide rule from checking its free parts over and over.
    for (let checked = 0; checked < parts.length; checked++) {
      const gate = parts[this.#lastBlocked]!.findObstacle(claim);
      if (gate) return gate;
      this.#lastBlocked = (this.#lastBlocked + 1) % parts.length;
    }
    return undefined;
  }

  opposingGates(): Gate<Owner>[] {
    return this.parts.flatMap((part) => part.opposingGates());
  }
}
