// The panel over the foot of a page that shows why the page is not up to date.
import type { Problem } from "../messages.js";

const STYLE = `
  :host { all: initial; }
  section, aside {
    position: fixed; z-index: 2147483647; bottom: 16px; box-sizing: border-box; border-radius: 8px;
    background: #1f2126; color: #e8e8ea; box-shadow: 0 4px 24px #0006;
    font: 13px/1.5 ui-monospace, SFMono-Regular, Menlo, Consolas, "DejaVu Sans Mono", monospace;
  }
  section {
    left: 16px; right: 16px; max-width: 1000px; max-height: 50vh; margin: auto; padding: 0 20px 16px;
    border-top: 4px solid #f2555a; overflow: auto; overscroll-behavior: contain; color-scheme: dark;
  }
  aside { right: 16px; padding: 6px 12px; }
  h2 { margin: 14px 0 8px; color: #ff8589; font: inherit; font-weight: bold; overflow-wrap: anywhere; }
  pre { margin: 0; font: inherit; white-space: pre-wrap; overflow-wrap: anywhere; }
  button {
    position: sticky; top: 10px; float: right; margin: 10px -8px 0 12px; padding: 3px 10px; cursor: pointer;
    border: 1px solid #555962; border-radius: 5px; background: #1f2126; color: inherit; font: inherit;
  }
  @media print { section, aside { display: none; } }
`;

/** What steps print is only ever set as text, so no markup in it takes effect. */
function element(tag: string, ...content: (Node | string)[]): HTMLElement {
  const node = document.createElement(tag);
  node.append(...content);
  return node;
}

export class Overlay {
  /** In a shadow tree, the page's styles and ours leave each other alone. */
  readonly #host = document.createElement("stepup-overlay");
  readonly #root = this.#host.attachShadow({ mode: "open" });

  constructor() {
    // Unlike a style element, this works under a page's content security policy.
    const sheet = new CSSStyleSheet();
    sheet.replaceSync(STYLE);
    this.#root.adoptedStyleSheets = [sheet];
  }

  showProblems(problems: readonly Problem[]): void {
    if (problems.length === 0) {
      this.#host.remove();
      return;
    }
    const hide = element("button", "Hide");
    hide.onclick = () => this.#host.remove();
    const texts = problems.flatMap(({ title, text }) => [element("h2", title), element("pre", text)]);
    const panel = element("section", hide, ...texts);
    panel.role = "alert";
    this.#show(panel);
  }

  showDisconnected(): void {
    this.#show(element("aside", "stepup is not running"));
  }

  #show(content: HTMLElement): void {
    this.#root.replaceChildren(content);
    document.documentElement.append(this.#host);
  }
}
