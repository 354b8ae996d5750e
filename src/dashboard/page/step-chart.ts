import { formatDuration } from '../../views/timeline/timeline-text.js';
import { html, setAttribute, setText } from '../../views/web/dom.js';
import type { ItemView } from '../../views/web/keyed-list.js';
import type { Excerpt, Step } from '../frame.js';
import { createDisclosure } from './facts.js';
import { describeMoment, joined, STATE_LABELS } from './row-parts.js';
import { ViewSection } from './view-section.js';

const KINDS = { step: '', sleep: 'Sleep', wait: 'Message', child: 'Child' };

export const STEPS_CSS = `
  .axis, li.step { display: grid; grid-template-columns: minmax(0, 2fr) minmax(0, 3fr); gap: 0.15em 1em; align-items: center; padding-inline: 1em; }
  .axis { padding-block: 0.35em; border-bottom: 1px solid var(--_line); }
  .axis p { display: flex; grid-column: -2; justify-content: space-between; gap: 1em; }
  li.step > :nth-child(n + 3) { grid-column: 1 / -1; }
  .track { position: relative; height: 0.9em; margin-inline-end: 4px; background: linear-gradient(var(--_line), var(--_line)) center / 100% 1px no-repeat; }
  .span { position: absolute; inset-block: 0; min-width: 4px; border-radius: 3px; background: var(--_tint); --_tint: light-dark(#1f9254, #52c98a); forced-color-adjust: none; }
  .span[data-state='running'], .span[data-state='sleeping'] { --_tint: var(--_accent); }
  .span[data-state='waiting'] { --_tint: var(--_warning); }
  .span[data-state='failed'] { --_tint: var(--_error); }
  .span[data-state='canceled'] { --_tint: var(--_muted); }
  .span.idle { border: 1px solid var(--_tint); background: color-mix(in srgb, var(--_tint) 20%, var(--_background)); }
  @media (max-width: 36em) { .axis, li.step { grid-template-columns: minmax(0, 1fr); } }
`;

interface PlacedStep extends Step {
  /** Its end, or else the present. */
  readonly until: number;
  readonly axis: { readonly start: number; readonly length: number };
  readonly now: number;
}

/** A workflow's steps on a time axis. */
export class StepChart {
  readonly #labels = [html('span'), html('span')] as const;
  readonly #section = new ViewSection(
    'Steps',
    createStep,
    html('div', { class: 'axis note' }, html('p', {}, ...this.#labels)),
  );
  readonly element = this.#section.element;

  /** `endedAt` is the workflow's own end, where a step that has none stops. */
  show(steps: Excerpt<Step> | undefined, now: number, endedAt = now): void {
    if (!steps?.total) return this.#section.show();
    const untilOf = ({ start, end }: Step): number => Math.max(start, end ?? endedAt);
    const start = Math.min(...steps.items.map((step) => step.start));
    const end = Math.max(...steps.items.map(untilOf));
    const axis = { start, length: Math.max(1, end - start) };
    setText(this.#labels[0], describeMoment(start, now));
    setText(this.#labels[1], `${formatDuration(end - start)} later`);
    this.#section.show({ ...steps, items: steps.items.map((step) => ({ ...step, until: untilOf(step), axis, now })) });
  }
}

function createStep(): ItemView<PlacedStep> {
  const [name, figures] = [html('p', { class: 'name' }), html('p', { class: 'note' })];
  const [span, error] = [html('div', { class: 'span' }), html('p', { class: 'note message error' })];
  const details = createDisclosure();
  const [words, track] = [html('div', {}, name, figures), html('div', { class: 'track' }, span)];
  const element = html('li', { class: 'step', tabindex: '-1' }, words, track, error, details.element);
  const update = (step: PlacedStep): void => {
    const { kind, state, attempts, start, until, due, axis, now } = step;
    const isPending = state === 'sleeping' || state === 'waiting';
    const limit = isPending && due !== undefined ? `Until ${describeMoment(due, now)}` : '';
    const tries = attempts > 1 ? `${attempts} attempts` : '';
    setText(name, step.name);
    setText(figures, joined(KINDS[kind], STATE_LABELS[state], formatDuration(until - start), tries, limit));
    setAttribute(span, 'data-state', state);
    span.classList.toggle('idle', kind === 'sleep' || kind === 'wait');
    span.style.insetInlineStart = `${(100 * (start - axis.start)) / axis.length}%`;
    span.style.width = `${(100 * (until - start)) / axis.length}%`;
    setText(error, step.error ?? '');
    details.update(step.details);
  };
  return { element, update };
}
