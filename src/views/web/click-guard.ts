import {
  CONTROLS,
  covers,
  isInSamePlace,
  isSameControl,
  meaningOf,
  measureControls,
  viewpointOf,
  type Control,
  type Point,
} from './control-layout.js';

/** How long a person needs to notice a change. It is also the usual limit of a double click. */
const NOTICE_MS = 500;

const guards = new WeakMap<Document, ClickGuard>();

/**
 * Keeps clicks and taps on the buttons and links under `root` from acting on what the user has not seen: a control
 * that has just taken another's place, come under a resting pointer, or changed its words. Keys are not affected.
 *
 * A control whose words do not tell what it acts on, or change for no such reason, says so in `data-meaning`.
 * Each shadow root needs its own call, once it is on a page. Returns a function that ends it.
 */
export function guardClicks(root: ShadowRoot | Element): () => void {
  const { ownerDocument } = root;
  const view = ownerDocument.defaultView;
  // A simulated DOM may draw no frames, and then nothing moves.
  if (typeof view?.requestAnimationFrame !== 'function') return () => {};
  const guard = guards.get(ownerDocument) ?? new ClickGuard(view);
  guards.set(ownerDocument, guard);
  return guard.add(root);
}

interface PastLayout {
  readonly controls: readonly Control[];
  /** Where the mouse was when this layout gave way to the next. */
  readonly mouse: Point | undefined;
  readonly until: number;
}

/** There is one for a page, since a toast or a dialog that closes may uncover a button of another element. */
class ClickGuard {
  readonly #roots = new Map<ShadowRoot | Element, MutationObserver>();
  #controls: readonly Control[] = [];
  #viewpoint = 0;
  #past: PastLayout[] = [];
  #mouse: Point | undefined;
  #frame: number | undefined;
  /** What was found when the pointer last went down. */
  #press: { control: Control | undefined; isUnseen: boolean; isUncovered: boolean } | undefined;

  constructor(private readonly view: Window) {}

  add(root: ShadowRoot | Element): () => void {
    if (this.#roots.size === 0) this.#listen('addEventListener');
    const observer = new MutationObserver(this.#measureSoon);
    observer.observe(root, { subtree: true, childList: true, attributes: true, characterData: true });
    this.#roots.set(root, observer);
    this.#measureSoon();
    return () => {
      observer.disconnect();
      this.#roots.delete(root);
      if (this.#roots.size > 0) return this.#measureSoon();
      this.#listen('removeEventListener');
      if (this.#frame !== undefined) this.view.cancelAnimationFrame(this.#frame);
      this.#frame = this.#press = this.#mouse = undefined;
      this.#controls = this.#past = [];
    };
  }

  #listen(method: 'addEventListener' | 'removeEventListener'): void {
    const listeners = {
      pointermove: this.#onMove,
      pointerdown: this.#onPress,
      click: this.#onClick,
      scroll: this.#measureSoon,
      resize: this.#measureSoon,
      animationend: this.#measureSoon,
    };
    for (const [type, listener] of Object.entries(listeners)) this.view[method](type, listener as EventListener, true);
  }

  /** In a frame, since that is what the user sees, and the browser lays the page out then anyway. */
  readonly #measureSoon = (): void => {
    this.#frame ??= this.view.requestAnimationFrame(() => {
      this.#frame = undefined;
      this.#measure();
    });
  };

  #measure(): void {
    const time = performance.now();
    const [before, controls] = [this.#controls, measureControls(this.#roots.keys())];
    const viewpoint = viewpointOf(controls, this.view);
    const areSame = before.length === controls.length && before.every((old, at) => isSameControl(old, controls[at]));
    this.#past = this.#past.filter(({ until }) => until > time - NOTICE_MS);
    // Whoever scrolls or resizes expects the controls to move.
    const isStill =
      areSame && (viewpoint !== this.#viewpoint || before.every((old, at) => isInSamePlace(old, controls[at]!)));
    if (!isStill) this.#past.push({ controls: before, mouse: this.#mouse, until: time });
    this.#controls = controls;
    this.#viewpoint = viewpoint;
  }

  readonly #onMove = ({ clientX, clientY, pointerType }: PointerEvent): void => {
    // A change that is still to be measured happened with the mouse in its old place.
    if (this.#frame !== undefined) this.#measure();
    this.#mouse = pointerType === 'touch' ? undefined : { clientX, clientY };
    // The rest of the page may have moved the controls.
    this.#measureSoon();
  };

  readonly #onPress = (event: PointerEvent): void => {
    this.#measure();
    const element = controlOf(event);
    const control = this.#controls.find((known) => known.element === element);
    const wasThere = ({ controls }: PastLayout): Control[] => controls.filter((old) => covers(old, event));
    const isUnseenIn = (layout: PastLayout): boolean => {
      const there = wasThere(layout);
      if (!control || there.some((old) => isSameControl(old, control))) return false;
      return there.length > 0 || (layout.mouse !== undefined && covers(control, layout.mouse));
    };
    const hasLeft = (old: Control): boolean =>
      !this.#controls.some((now) => now.element === old.element && covers(now, event));
    const isUncovered = this.#past.flatMap(wasThere).some(hasLeft);
    this.#press = { control, isUnseen: this.#past.some(isUnseenIn), isUncovered };
  };

  readonly #onClick = (event: MouseEvent): void => {
    // Keys and programs click with no count.
    if (event.detail === 0 || !this.#press) return;
    const { control, isUnseen, isUncovered } = this.#press;
    this.#press = undefined;
    const element = controlOf(event);
    const isGuarded = element !== undefined && [...this.#roots.keys()].some((root) => root.contains(element));
    // A tap goes to what is there when the finger lifts, or to a control that is merely near it.
    const hasChanged = control
      ? element !== control.element || meaningOf(element) !== control.meaning
      : this.#hasJustArrived(element);
    // The second half of a double click must not reach what the first uncovered, even if that is the application's.
    if (!(isGuarded && (isUnseen || hasChanged)) && !(isUncovered && event.detail > 1)) return;
    event.preventDefault();
    event.stopImmediatePropagation();
    if (isGuarded) element.animate({ opacity: [0.3, 1] }, NOTICE_MS);
  };

  #hasJustArrived(element: Element | undefined): boolean {
    this.#measure();
    const control = this.#controls.find((known) => known.element === element);
    const isIn = ({ controls }: PastLayout): boolean =>
      controls.some((old) => control && isSameControl(old, control) && isInSamePlace(old, control));
    return !this.#past.every(isIn);
  }
}

function controlOf(event: Event): Element | undefined {
  return (event.composedPath() as Partial<Element>[]).find((target): target is Element => !!target.matches?.(CONTROLS));
}
