import { Gate, type Claim, type IndexedRule } from './claim.js';

/** Empty children that are not worth deleting. */
const SLACK = 64;

/**
 * A key, or one segment of a path. It can be dropped when no claim stands at or below it. Each operation costs the depth.
 *
 * It is itself the exclusive rule for that key or path, and the gate of that rule's claims. In a long line each
 * further object on the way would be a cache miss for every job.
 */
export class RuleNode<Owner> extends Gate<Owner> implements IndexedRule<Owner> {
  children: Map<unknown, RuleNode<Owner>> | undefined;
  sharedHere: SharedGate<Owner> | undefined;
  exclusiveBelow: NodeGate<Owner> | undefined;
  sharedBelow: NodeGate<Owner> | undefined;
  /** For a key: how often it has run empty in this turn of the event loop. */
  timesVacated = 0;
  #childrenVacated = 0;

  constructor(
    readonly name?: unknown,
    /** What keeps this node, until it is empty. */
    private readonly keeper?: { drop(node: RuleNode<Owner>): void },
    /** The node whose rules contain this one's. A key has none. */
    readonly parent?: RuleNode<Owner>,
  ) {
    super();
  }

  get shared(): boolean {
    return false;
  }

  get isEmpty(): boolean {
    return this.size === 0 && !this.exclusiveBelow?.size && !this.sharedHere?.size && !this.sharedBelow?.size;
  }

  child(name: string): RuleNode<Owner> {
    let node = this.children?.get(name);
    if (node === undefined) (this.children ??= new Map()).set(name, (node = new RuleNode(name, this, this)));
    return node;
  }

  /** Empty children are deleted in bulk, or go with their parent. One by one, that took a tenth of a burst on paths. */
  drop(): void {
    const children = this.children!;
    if (++this.#childrenVacated < children.size / 2 + SLACK) return;
    this.#childrenVacated = 0;
    for (const [name, child] of children) if (child.isEmpty) children.delete(name);
  }

  rule(shared: boolean): IndexedRule<Owner> {
    return shared ? (this.sharedHere ??= new SharedGate(this)) : this;
  }

  enter(claim: Claim<Owner>): void {
    this.add(claim);
    for (let above = this.parent; above !== undefined; above = above.parent)
      (above.exclusiveBelow ??= new NodeGate(above)).add(claim);
  }

  leave(claim: Claim<Owner>): void {
    this.remove(claim);
    for (let above = this.parent; above !== undefined; above = above.parent) above.exclusiveBelow!.remove(claim);
    vacateUpwards(this);
  }

  /** Lets go of its children, and tells its keeper, who deletes it sooner or later. Only for an empty node. */
  vacate(): void {
    this.keeper?.drop(this);
    this.children = undefined;
    this.#childrenVacated = 0;
  }

  findObstacle(claim: Claim<Owner>): Gate<Owner> | undefined {
    return obstacleAt(this, claim, false);
  }

  opposingGates(): Gate<Owner>[] {
    return gatesOpposing(this, false);
  }

  override covers(other: Gate<Owner>): boolean {
    return isAtOrBelow(other, this);
  }
}

class NodeGate<Owner> extends Gate<Owner> {
  constructor(readonly node: RuleNode<Owner>) {
    super();
  }
}

/** The shared rule for a node, and the gate of its claims. */
class SharedGate<Owner> extends NodeGate<Owner> implements IndexedRule<Owner> {
  get shared(): boolean {
    return true;
  }

  enter(claim: Claim<Owner>): void {
    this.add(claim);
    for (let above = this.node.parent; above !== undefined; above = above.parent)
      (above.sharedBelow ??= new NodeGate(above)).add(claim);
  }

  leave(claim: Claim<Owner>): void {
    this.remove(claim);
    for (let above = this.node.parent; above !== undefined; above = above.parent) above.sharedBelow!.remove(claim);
    vacateUpwards(this.node);
  }

  findObstacle(claim: Claim<Owner>): Gate<Owner> | undefined {
    return obstacleAt(this.node, claim, true);
  }

  opposingGates(): Gate<Owner>[] {
    return gatesOpposing(this.node, true);
  }

  override covers(other: Gate<Owner>, claimMayShare: boolean): boolean {
    return !claimMayShare && isAtOrBelow(other, this.node);
  }
}

function vacateUpwards<Owner>(node: RuleNode<Owner> | undefined): void {
  for (; node !== undefined && node.isEmpty; node = node.parent) node.vacate();
}

function obstacleAt<Owner>(node: RuleNode<Owner>, claim: Claim<Owner>, shared: boolean): Gate<Owner> | undefined {
  // The nearest gate comes first, so that jobs for one path queue there and not at a busy ancestor.
  for (let at: RuleNode<Owner> | undefined = node; at !== undefined; at = at.parent) {
    if (at.blocks(claim)) return at;
    if (!shared && at.sharedHere?.blocks(claim)) return at.sharedHere;
  }
  if (node.exclusiveBelow?.blocks(claim)) return node.exclusiveBelow;
  return !shared && node.sharedBelow?.blocks(claim) ? node.sharedBelow : undefined;
}

function gatesOpposing<Owner>(node: RuleNode<Owner>, shared: boolean): Gate<Owner>[] {
  const gates: (Gate<Owner> | undefined)[] = [node.exclusiveBelow, shared ? undefined : node.sharedBelow];
  for (let at: RuleNode<Owner> | undefined = node; at; at = at.parent)
    gates.push(at, shared ? undefined : at.sharedHere);
  return gates.filter((gate) => gate !== undefined);
}

function isAtOrBelow<Owner>(gate: Gate<Owner>, node: RuleNode<Owner>): boolean {
  let at = gate instanceof NodeGate ? (gate as NodeGate<Owner>).node : gate instanceof RuleNode ? gate : undefined;
  while (at && at !== node) at = at.parent;
  return at === node;
}
