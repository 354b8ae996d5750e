import { checkFunction, hasMethod, wrongType } from '../../host/arguments.js';
import { isolate } from '../../host/isolation.js';
import { isProgressSource } from '../check-source.js';
import type { NotificationService, NotificationServiceOptions } from '../notification-service.js';
import type { JobNotification, NotificationAction } from '../notification.js';
import { formatCount } from '../row-text.js';
import type { ProgressSource } from '../snapshot.js';
import { button, html, setText } from './dom.js';
import { KeyedList } from './keyed-list.js';
import { ModelAnnouncer } from './model-announcer.js';
import { reportUncaught } from './simulated-dom.js';
import { SourceElement } from './source-element.js';
import { PLACEMENT_CSS, ToastPlacement } from './toast-placement.js';
import { ToastTimers } from './toast-timers.js';
import { createToast, TOAST_CSS } from './toast.js';

const MOST_TOASTS = 4;

const CSS = `${TOAST_CSS}${PLACEMENT_CSS}
  :host {
    position: fixed;
    inset-block-end: 0;
    inset-inline-end: 0;
    z-index: 1000;
    width: min(27em, 100%);
    pointer-events: none;
  }
  .stack { display: grid; max-height: 100dvh; padding: 1.5em; overflow-y: auto; }
  .stack:not(:has(.toast)) { padding: 0; }
  .toasts { display: grid; grid-template-columns: minmax(0, 1fr); gap: 0.6em; }
  .card { pointer-events: auto; }
  .rest { display: flex; align-items: center; justify-content: space-between; margin-bottom: 0.6em; padding: 0.4em 0.6em 0.4em 1em; }
  @media (max-width: 30em) { :host { width: 100%; } .stack { padding: 1em; } }
`;

/** `<job-notifications>`: stacked toasts for a model's failures and finished user jobs, or for a service. */
export class JobNotificationsElement extends SourceElement<ProgressSource | NotificationService> {
  readonly #restCount = html('span', { class: 'note' });
  readonly #dismissAllButton = button('Dismiss all', () => this.#dismissAll());
  readonly #rest = html('div', { class: 'card rest', hidden: '' }, this.#restCount, this.#dismissAllButton);
  readonly #list = html('div', { class: 'toasts', 'aria-live': 'polite' });
  readonly #stack = html('section', { class: 'stack', 'aria-label': 'Notifications' }, this.#rest, this.#list);
  readonly #placement = new ToastPlacement(this.#stack, () => this.#countRest());
  readonly #toasts = new KeyedList(
    this.#list,
    (id) => createToast({ dismiss: () => this.#service?.dismiss(id), run: (action) => this.#run(id, action) }),
    () => this.#returnFocus(),
  );
  readonly #timers = new ToastTimers(
    (id) => this.#toasts.elementOf(id)?.matches(':hover, :focus-within') ?? false,
    (id) => this.#service?.dismiss(id),
  );
  #actionsFor: NotificationServiceOptions['actionsFor'];
  #announcer: ModelAnnouncer | undefined;
  #service: NotificationService | undefined;
  #focusCameFrom: HTMLElement | undefined;
  #openCount = 0;

  constructor() {
    super(CSS);
    const stack = this.#stack;
    stack.addEventListener('focusin', ({ relatedTarget }) => {
      const from = relatedTarget as HTMLElement | null;
      if (from && !stack.contains(from)) this.#focusCameFrom = from;
    });
    this.root.append(stack);
  }

  /** Gives the buttons for the toast about a job, such as Retry. It applies when `source` is a model. */
  get actionsFor(): NotificationServiceOptions['actionsFor'] {
    return this.#actionsFor;
  }

  /** Set it to give the toasts of jobs their buttons. */
  set actionsFor(actionsFor: NotificationServiceOptions['actionsFor'] | null) {
    if (actionsFor != null) checkFunction('actionsFor', actionsFor);
    this.#actionsFor = actionsFor ?? undefined;
  }

  /** @internal */
  override connectedCallback(): void {
    this.adoptEarlyValue('actionsFor');
    super.connectedCallback();
  }

  /** @internal */
  protected override checkSource(value: unknown): ProgressSource | NotificationService {
    const isService = ['show', 'dismiss', 'subscribe', 'getSnapshot'].every((method) => hasMethod(value, method));
    if (isService || isProgressSource(value)) return value as ProgressSource | NotificationService;
    throw wrongType('source', 'a ProgressModel, what connectProgress returns, or a NotificationService', value);
  }

  /** @internal */
  protected override sourceChanged(): void {
    this.#announcer?.service.dispose();
    this.#announcer = undefined;
  }

  /** @internal */
  protected watch(source: ProgressSource | NotificationService): () => void {
    if (!isProgressSource(source)) return this.#watchService(source);
    let undos: (() => void)[] | undefined = [];
    // Not at once, so that old failures get their buttons even if `actionsFor` is assigned after `source`.
    queueMicrotask(() => {
      if (!undos) return;
      this.#announcer ??= new ModelAnnouncer(source, { actionsFor: (ended) => this.#actionsFor?.(ended) });
      undos.push(this.#announcer.attach(), this.#watchService(this.#announcer.service));
    });
    return () => {
      undos?.forEach((undo) => undo());
      undos = undefined;
    };
  }

  #watchService(service: NotificationService): () => void {
    let shown: readonly JobNotification[] | undefined;
    // One delivery calls this for each of its changes.
    const show = (): void => {
      if (shown !== service.getSnapshot()) this.#show((shown = service.getSnapshot()));
    };
    const unsubscribe = service.subscribe(show, show);
    this.#service = service;
    show();
    return () => {
      unsubscribe();
      this.#service = undefined;
      this.#show([]);
      this.#focusCameFrom = undefined;
    };
  }

  #show(open: readonly JobNotification[]): void {
    this.#openCount = open.length;
    this.#toasts.update(open.slice(-MOST_TOASTS));
    this.#timers.update(open);
    this.#placement.update(open.length > 0);
    this.#countRest();
  }

  #countRest(): void {
    const rest = this.#openCount - (this.#placement.isShort ? 1 : MOST_TOASTS);
    if (rest <= 0 && this.root.activeElement === this.#dismissAllButton) this.#returnFocus();
    this.#rest.hidden = rest <= 0;
    setText(this.#restCount, rest > 0 ? `${formatCount(rest)} earlier` : '');
  }

  #run(id: string, action: NotificationAction): void {
    const service = this.#service;
    // First, so that the same news from the action is a new toast.
    service?.dismiss(id);
    const fail = (error: unknown): void => {
      reportUncaught(error);
      const message = error instanceof Error ? error.message : '';
      service?.show({ type: 'error', title: `${action.label} failed`, message });
    };
    isolate(() => action.run(), fail);
  }

  #dismissAll(): void {
    const service = this.#service;
    service?.getSnapshot().forEach(({ id }) => service.dismiss(id));
  }

  #returnFocus(): void {
    this.#focusCameFrom?.focus({ preventScroll: true });
  }
}
