/** What all elements share. Each public property is read once, so that a value from any ancestor takes effect. */
const THEME = `
  :host {
    --_background: var(--job-background, light-dark(#ffffff, #1c2027));
    --_text: var(--job-text, light-dark(#1b2028, #e8ebf0));
    --_muted: var(--job-muted, light-dark(#586271, #a2abb9));
    --_border: var(--job-border, light-dark(#dce0e7, #363d49));
    --_accent: var(--job-accent, light-dark(#2760d8, #7fabff));
    --_warning: var(--job-warning, light-dark(#946000, #edb654));
    --_error: var(--job-error, light-dark(#c02b2b, #ff938a));
    --_radius: var(--job-radius, 10px);
    --_shadow: 0 8px 28px light-dark(#141c2c29, #00000080);
    display: block;
    color: var(--_text);
    font: var(--job-font, 0.875rem/1.4 system-ui, sans-serif);
  }
  :host([hidden]), [hidden] { display: none !important; }
  * { box-sizing: border-box; }
  ul, p, h2 { margin: 0; padding: 0; font: inherit; list-style: none; }
  :focus-visible { outline: 2px solid var(--_accent); outline-offset: 2px; }
  [tabindex='-1']:focus-visible { outline-offset: -2px; }

  .card { background: var(--_background); border: 1px solid var(--_border); border-radius: var(--_radius); }
  .name { font-weight: 600; overflow-wrap: anywhere; }
  .note { color: var(--_muted); font-size: 0.93em; font-variant-numeric: tabular-nums; }
  .message { overflow-wrap: anywhere; white-space: pre-line; }
  /* Users' text can be of any length. The half line shows that there is more. */
  .bounded { max-height: 4.5lh; overflow-y: auto; scrollbar-width: thin; }
  .error { color: var(--_error); }

  button {
    min-height: 2em;
    padding: 0.2em 0.8em;
    border: 1px solid var(--_border);
    border-radius: calc(var(--_radius) * 0.6);
    background: var(--_background);
    color: inherit;
    font: inherit;
    cursor: pointer;
  }
  button:hover { border-color: var(--_muted); }
  button[aria-disabled='true'] { border-color: var(--_border); color: var(--_muted); cursor: default; }
  button.primary { border-color: transparent; background: var(--_accent); color: var(--_background); font-weight: 600; }
  button.primary:hover { filter: brightness(1.1); }

  @media (pointer: coarse) { button { min-height: 2.75em; } }
  @media (prefers-reduced-motion: reduce) {
    *, ::before, ::after { animation: none !important; transition: none !important; }
  }
  @media (forced-colors: active) {
    :host { --_accent: Highlight; --_muted: CanvasText; --_warning: CanvasText; --_border: CanvasText; }
    button.primary { background: ButtonFace; color: ButtonText; }
  }
`;

/** A constructed sheet needs no exception in a content security policy, but serves one document only. */
const sheets = new WeakMap<Document, Map<string, CSSStyleSheet>>();

export function adoptStyles(root: ShadowRoot, css: string): void {
  const { ownerDocument } = root;
  const view = ownerDocument.defaultView;
  // A simulated DOM may have no such sheets, and draws nothing anyway.
  if (!view || !root.adoptedStyleSheets) return;
  const known = sheets.get(ownerDocument) ?? new Map<string, CSSStyleSheet>();
  sheets.set(ownerDocument, known);
  let sheet = known.get(css);
  if (sheet === undefined) {
    known.set(css, (sheet = new view.CSSStyleSheet()));
    sheet.replaceSync(THEME + css);
  }
  if (!root.adoptedStyleSheets.includes(sheet)) root.adoptedStyleSheets = [sheet, ...root.adoptedStyleSheets];
}
