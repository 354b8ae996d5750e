/** Is told once, when all that it has joined is over. */
export type Joiner<Value> = (value: Value) => void;

/** Something that adds members to a join one by one, and knows how many it has yet to add. */
export interface Feeder {
  readonly membersToCome: number;
}

/** Some jobs, and those who wait for them to end. A job's run, a family and a group are all joined through one. */
export class Join<Member, Value> {
  /** Those who have yet to end. Whoever made the join removes them, and calls `release`. */
  readonly members = new Set<Member>();
  /** Are told of each member that has ended. */
  departures: Set<(member: Member) => void> | undefined;
  feeders: Set<Feeder> | undefined;
  #arrivals: Set<(member: Member) => void> | undefined;
  #joiners: Set<Joiner<Value>> | undefined;
  readonly #onDeserted: (() => void) | undefined;
  #released: { readonly value: Value } | undefined;

  /** `onDeserted` is called when the last joiner has given up. */
  constructor(members: Iterable<Member> = [], onDeserted?: () => void) {
    for (const member of members) this.members.add(member);
    this.#onDeserted = onDeserted;
  }

  /** Are told of each new member. */
  get arrivals(): Set<(member: Member) => void> {
    return (this.#arrivals ??= new Set());
  }

  get hasJoiners(): boolean {
    return (this.#joiners?.size ?? 0) > 0;
  }

  addMember(member: Member): void {
    this.members.add(member);
    this.#arrivals?.forEach((arrival) => arrival(member));
  }

  /** Returns true if it was the last. */
  removeMember(member: Member): boolean {
    if (!this.members.delete(member)) return false;
    this.departures?.forEach((departure) => departure(member));
    return this.members.size === 0;
  }

  /** Returns a function that gives up. */
  enter(joiner: Joiner<Value>): () => void {
    if (this.#released) joiner(this.#released.value);
    else (this.#joiners ??= new Set()).add(joiner);
    return () => void (this.#joiners?.delete(joiner) && !this.hasJoiners && this.#onDeserted?.());
  }

  /** Has the members of `other` from now on, and is released with it. Returns a function that ends this. */
  mirror(other: Join<Member, Value>): () => void {
    const arrived = (member: Member): void => this.addMember(member);
    const departed = (member: Member): void => void this.removeMember(member);
    other.members.forEach(arrived);
    other.arrivals.add(arrived);
    (other.departures ??= new Set()).add(departed);
    const leave = other.enter((value) => this.release(value));
    return () => {
      other.arrivals.delete(arrived);
      other.departures!.delete(departed);
      leave();
    };
  }

  release(value: Value): void {
    this.#released = { value };
    this.#joiners?.forEach((joiner) => joiner(value));
    this.#joiners = undefined;
  }
}
