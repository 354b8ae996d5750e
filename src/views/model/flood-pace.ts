/** More results than this between two frames replace all the rows that a view has for them. */
const FLOOD = 20;
const LONGEST_HOLD_MS = 250;

/** Thins out the frames while results pour in. Nobody can read such rows, and drawing them slows the jobs. */
export class FloodPace {
  #results = 0;
  #heldSince: number | undefined;

  noteResult(): void {
    this.#results++;
  }

  /** To be asked once for each frame. */
  holdsBack(time: number, hasBacklog: boolean): boolean {
    const isFlood = hasBacklog && this.#results > FLOOD;
    const since = this.#heldSince ?? time;
    this.#results = 0;
    this.#heldSince = isFlood && time < since + LONGEST_HOLD_MS ? since : undefined;
    return this.#heldSince !== undefined;
  }
}
