import { checkProgressSource } from '../check-source.js';
import { EMPTY_SNAPSHOT, type ProgressSnapshot, type ProgressSource } from '../snapshot.js';
import { guardClicks } from './click-guard.js';
import { adoptStyles } from './theme.js';

// Where there is no DOM, the classes must still load.
const Base: typeof HTMLElement = typeof HTMLElement === 'undefined' ? (class {} as typeof HTMLElement) : HTMLElement;

/** An element that watches its `source` for as long as it is on a page. */
export abstract class SourceElement<Source = ProgressSource> extends Base {
  /** @internal */
  protected readonly root = this.attachShadow({ mode: 'open' });
  readonly #css: string;
  #source: Source | undefined;
  #unwatch: (() => void) | undefined;
  #unguard: (() => void) | undefined;

  /** @internal */
  constructor(css: string) {
    super();
    this.#css = css;
  }

  /** What the element shows. `undefined` or `null` empties it. The element never disposes of it. */
  get source(): Source | undefined {
    return this.#source;
  }

  /** `undefined` or `null` empties the element. Throws a `TypeError` for anything else that is no source. */
  set source(value: Source | null | undefined) {
    const source = value == null ? undefined : this.checkSource(value);
    if (source === this.#source) return;
    this.#source = source;
    this.sourceChanged();
    this.#rewatch();
  }

  /** @internal */
  connectedCallback(): void {
    adoptStyles(this.root, this.#css);
    this.#unguard ??= guardClicks(this.root);
    this.adoptEarlyValue('source');
    if (!this.#unwatch) this.#rewatch();
  }

  /** @internal */
  disconnectedCallback(): void {
    this.#unguard?.();
    this.#unguard = undefined;
    this.#stopWatching();
  }

  /** @internal Starts to show `source`. Returns a function that lets go of it. */
  protected abstract watch(source: Source): () => void;

  /** @internal */
  protected checkSource(value: unknown): Source {
    return checkProgressSource('source', value) as Source;
  }

  /** @internal For what an element remembers of a source while it is off the page. */
  protected sourceChanged(): void {}

  /** @internal A value that was assigned before the element was defined hides the setter. */
  protected adoptEarlyValue(property: string): void {
    if (!Object.hasOwn(this, property)) return;
    const value: unknown = Reflect.get(this, property);
    Reflect.deleteProperty(this, property);
    Reflect.set(this, property, value);
  }

  #rewatch(): void {
    this.#stopWatching();
    if (this.isConnected && this.#source) this.#unwatch = this.watch(this.#source);
  }

  #stopWatching(): void {
    const unwatch = this.#unwatch;
    this.#unwatch = undefined;
    unwatch?.();
  }
}

/** An element that draws each snapshot of its source, and an empty one while it has none. */
export abstract class SnapshotElement extends SourceElement {
  /** @internal */
  protected abstract show(snapshot: ProgressSnapshot): void;

  /** @internal */
  protected watch(source: ProgressSource): () => void {
    const unsubscribe = follow(source, (snapshot) => this.show(snapshot));
    return () => {
      unsubscribe();
      this.clear();
    };
  }

  /** @internal */
  protected clear(): void {
    this.show(EMPTY_SNAPSHOT);
  }
}

/** @internal Calls `show` now and after each change. Returns a function that unsubscribes. */
export function follow(source: ProgressSource, show: (snapshot: ProgressSnapshot) => void): () => void {
  show(source.getSnapshot());
  return source.subscribe(() => show(source.getSnapshot()));
}
