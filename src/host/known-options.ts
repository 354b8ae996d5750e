import { quote } from './arguments.js';
import { printWarning } from './print-warning.js';
import { nearestWord } from './spelling.js';

/** Bounds the memory and the output when options are made of data. */
const MOST_WARNINGS = 100;
const LONGEST_NAME = 100;

/** Takes warnings to a manager's `onWarning`. */
export interface OptionWarnings {
  warn(code: 'ERR_UNKNOWN_OPTION', message: string, kind: string): void;
}

/** What to write in place of names that come from elsewhere. A key may hold several names, with spaces between. */
export type Remedies = Readonly<Record<string, string>>;

/**
 * The names of the options that one kind of call takes. It does not compile unless they are those of `Options`.
 * Mark each instance as pure, so that bundlers can drop it.
 */
export class KnownOptions<Options> {
  readonly names: ReadonlySet<string>;
  readonly #place: string;
  readonly #remedies: readonly Remedies[];
  readonly #warned = new WeakMap<object, Set<string>>();

  /** The first remedy for a name wins. `base` has the options of the interface that `Options` adds to. */
  constructor(
    place: string,
    names: Record<keyof Options, true>,
    remedies: readonly Remedies[] = [],
    base?: { readonly names: ReadonlySet<string> },
  ) {
    this.names = new Set([...Object.keys(names), ...(base?.names ?? [])]);
    this.#place = place;
    this.#remedies = remedies;
  }

  /** Warns once of each unknown name, on the console if there is no manager. It calls users' code, but never throws. */
  check(options: unknown, warnings?: OptionWarnings): void {
    if (typeof options !== 'object') return;
    try {
      for (const name in options) {
        if (!this.names.has(name) && isSetOn(options, name)) this.#warn(name.slice(0, LONGEST_NAME), warnings);
      }
    } catch {
      // A proxy or a getter may throw at anything.
    }
  }

  #warn(name: string, warnings: OptionWarnings | undefined): void {
    const warned = this.#warned.get(warnings ?? this) ?? new Set();
    if (warned.has(name) || warned.size >= MOST_WARNINGS) return;
    this.#warned.set(warnings ?? this, warned.add(name));
    const message = `Unknown option ${quote(name)} for ${this.#place} is ignored. ${this.#adviceFor(name)}`;
    if (warnings) warnings.warn('ERR_UNKNOWN_OPTION', message, message);
    else printWarning(`ERR_UNKNOWN_OPTION: ${message}`);
  }

  #adviceFor(name: string): string {
    const remedy = this.#remedies.flatMap(Object.entries<string>).find(([names]) => names.split(' ').includes(name));
    if (remedy) return `${remedy[1]}.`;
    const nearest = nearestWord(name, this.names);
    return nearest ? `Did you mean "${nearest}"?` : `The options are: ${[...this.names].join(', ')}.`;
  }
}

/** An instance of a class, such as a monitor or a calendar, has fields that were never meant as options. */
function isSetOn(options: object, name: string): boolean {
  const prototype = Reflect.getPrototypeOf(options);
  const isPlain = !prototype || !Reflect.getPrototypeOf(prototype);
  return isPlain && Object.hasOwn(options, name) && Reflect.get(options, name) !== undefined;
}
